"""Holds simulation against theory, with a bound that allows for the number of comparisons."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import xarray as xr

from sojourn.paper.markdown import table

_PROBABILITIES = ("fixation_probability", "fixed_by")
_MEANS = ("unconditional_time", "conditional_time", "unconditional_sojourn", "conditional_sojourn")
_FEWEST_FIXATIONS = 1000  # below this the means are too skewed for a normal bound


class Judgement(NamedTuple):
    """The worst z-score against the two-sided Bonferroni bound."""

    largest: float
    bound: float
    comparisons: int

    @property
    def passed(self) -> bool:
        """Whether every score is within the bound. NaN is not."""
        return self.largest <= self.bound

    def __str__(self) -> str:
        return (
            f"{'Passed' if self.passed else 'Failed'}: the largest of {self.comparisons} z-scores "
            f"is {self.largest:.2f}, and the bound is {self.bound:.2f}."
        )


def compare(simulation: xr.Dataset, theory: xr.Dataset) -> xr.Dataset:
    """Give each quantity over `source`, with `<name>_stderr` and the score `<name>_z`."""
    if simulation["cut_off_runs"].any():
        raise ValueError("runs were cut off, so there is nothing to compare: raise max_steps")
    if (simulation["fixed_runs"] < _FEWEST_FIXATIONS).any():
        raise ValueError(f"fewer than {_FEWEST_FIXATIONS} runs fixed from some start: raise runs")
    sources = xr.DataArray(
        ["simulation", "theory"], dims="source", attrs={"long_name": "source", "units": "1"}
    )
    comparison = xr.Dataset()
    for name in (*_PROBABILITIES, *_MEANS):
        found, exact, error = simulation[name], theory[name], simulation[f"{name}_stderr"]
        if name in _PROBABILITIES:
            score = _binomial_score(found, exact, simulation.attrs["runs"])
        else:
            # A quantity that never varies has no error but rounding.
            score = ((found - exact) / np.maximum(error, 1e-12 * exact)).where(found != exact, 0)
        comparison[name] = xr.concat([found, exact], sources, coords="minimal", compat="override")
        comparison[f"{name}_stderr"] = error
        long_name = f"z-score of {exact.attrs['long_name']}"
        comparison[f"{name}_z"] = score.assign_attrs(long_name=long_name, units="1")
    return comparison.assign_attrs(simulation.attrs)


def _binomial_score(found: xr.DataArray, exact: xr.DataArray, runs: int) -> xr.DataArray:
    """Give the signed root of the likelihood ratio, whose tails stay normal for rare events."""
    from scipy.special import rel_entr  # noqa: PLC0415 (the table and the verdict do without)

    exact = exact.clip(0, 1 - 1e-15)
    divergence = rel_entr(found, exact) + rel_entr(1 - found, 1 - exact)
    score: xr.DataArray = np.sign(found - exact) * np.sqrt(2 * runs * np.maximum(divergence, 0))
    return score


def judge(comparisons: Sequence[xr.Dataset], false_alarm: float) -> Judgement:
    """Set the bound so that a correct program fails with probability at most `false_alarm`."""
    names = [f"{name}_z" for name in (*_PROBABILITIES, *_MEANS)]
    scores = np.concatenate([c[name].values.ravel() for c in comparisons for name in names])
    bound = -NormalDist().inv_cdf(false_alarm / (2 * len(scores)))
    return Judgement(float(np.abs(scores).max()), bound, len(scores))


def page(comparisons: Mapping[str, xr.Dataset], false_alarm: float) -> str:
    """Tabulate each quantity's worst score in each study, as Markdown."""
    rows = []
    for study, comparison in comparisons.items():
        for name in (*_PROBABILITIES, *_MEANS):
            for k, start in enumerate(comparison["env"].values):
                scores = comparison[f"{name}_z"].isel(env=k)
                worst = {dim: int(np.abs(scores.values).argmax()) for dim in scores.dims}
                at = comparison.isel({"env": k, **worst})
                where = "".join(f"{dim} = {at[dim].item()}, of {scores.size}" for dim in worst)
                values = (*at[name].values[::-1], at[f"{name}_stderr"].item())
                numbers = (f"{x:.{digits}g}" for x, digits in zip(values, (5, 5, 2), strict=True))
                rows.append([study, name, start, where, *numbers, f"{at[f'{name}_z'].item():+.2f}"])
    header = ["study", "quantity", "start", "worst at", "theory", "simulation", "error", "z"]
    return (
        f"# Simulation against theory\n\n{judge(list(comparisons.values()), false_alarm)} "
        f"It is Bonferroni's, for a false-alarm rate of {false_alarm:g}. "
        f"Every score is in the NetCDF files beside this one.\n\n{table(header, rows)}"
    )
