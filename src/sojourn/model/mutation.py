"""Mutation as in Ashcroft, Altrock & Galla (2014), which frees the states 0 and N."""

from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.model import fields, limits, simplex
from sojourn.model.axes import merged
from sojourn.model.chain import Population, Rates
from sojourn.model.grid import Cells


def with_mutation(population: Population, mutation: Any) -> Population:
    """Add mutation with a probability that may be a list or a function of axes."""
    if population.reflecting:
        raise ValueError(
            "mutation turns one type into the other, so it has no meaning where the top reflects; "
            "use quasi_stationary"
        )
    given = fields.sweep(mutation, "mutation")
    chance = fields.bounded(given, "mutation", limits.LEAST_MUTATION, 1)
    if population.events and population.play:
        return simplex.population_of(population.play, chance)

    def rates(cells: Cells, N: int) -> Rates:
        u, mutants = chance.at(cells, fields.NO_LEVELS), np.arange(N + 1)[:, None, None]
        x, rest = mutants / N, (N - mutants) / N
        mutating = np.stack([x * x, 2 * x * rest, rest * rest])
        speed = N if population.continuous else 1  # a generation is N steps
        mixed = (1 - u) * population.rates(cells, N).plain + u * speed * mutating
        if population.continuous:
            mixed[1] = 1
        return Rates(mixed)

    def screen(cells: Cells, N: int) -> None:
        chance.at(cells, fields.NO_LEVELS)
        (population.screen or population.rates)(cells, N)

    return replace(
        population,
        parameters={**population.parameters, "mutation": given},
        axes=merged([population.axes, given.axes]),
        rates=rates,
        screen=screen,
        sketch=None,
    )
