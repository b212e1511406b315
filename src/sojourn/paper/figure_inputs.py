"""Which results each shipped figure draws, and which dimensions it has room for."""

from typing import Any, NamedTuple

import numpy as np

from sojourn.config.building import blaming
from sojourn.config.checking import CheckedStudy
from sojourn.config.schema import Study
from sojourn.config.text import parse_number
from sojourn.model.messages import shown, suggestion
from sojourn.paper.schema import Config, FigureName, FigureSection

VALIDATED = ("simulate", "fixation", "sojourn_times", "fixed_by")


class Needs(NamedTuple):
    """The files that a figure reads from one study, and the sweeps that it shows."""

    results: tuple[str, ...]
    dims: tuple[str, ...]


_MAP = ("period", "delta")
_TIME_MAP = Needs(("fixation", "optimal_switching"), _MAP)
_BY_DELTA, _BY_PERIOD = (Needs(("sojourn_times",), (dim,)) for dim in ("delta", "period"))
_CURVES = Needs(("fixed_by", "fixation"), ("period", "t"))
_NEEDS: dict[FigureName, Needs] = {
    "fig1_flow": Needs(("game",), ()),
    "fig2_conditional_time": _TIME_MAP,
    "fig3_conditional_sojourn_by_delta": _BY_DELTA,
    "fig4_conditional_sojourn_by_period": _BY_PERIOD,
    "fig5_fixation_probability": Needs(("fixation",), _MAP),
    "fig6_unconditional_sojourn_by_delta": _BY_DELTA,
    "fig7_unconditional_sojourn_by_period": _BY_PERIOD,
    "fig8_strong_selection": _TIME_MAP,
    "fig9_finite_time": Needs(("fixed_by",), _MAP),
    "survival": Needs(("optimal_switching",), ("N", "beta")),
    "periodic_fig2": Needs(("fixation",), _MAP),
    "periodic_fig5": Needs(("fixation",), _MAP),
    "periodic_fig9": Needs(("fixed_by",), _MAP),
    "periodic_gain": Needs(
        ("fixation", "fast_switching_limit", "slow_switching_limit"), ("N", *_MAP)
    ),
}
PAPER_FIGURES = [name for name in _NEEDS if name.startswith("fig")]


def figure_inputs(name: FigureName, figure: FigureSection) -> dict[str, str]:
    """Give the path of each argument of the figure's function."""
    inputs = {result: f"results/{figure.study}/{result}.nc" for result in _NEEDS[name].results}
    if name == "fig9_finite_time":
        inputs |= {f"curves_{r}": f"results/{figure.curves}/{r}.nc" for r in _CURVES.results}
    if figure.periodic is not None:
        first = _NEEDS[name].results[0]
        inputs[f"periodic_{first}"] = f"results/{figure.periodic}/{first}.nc"
    return inputs


def check_figures(config: Config, studies: dict[str, CheckedStudy]) -> None:
    """Refuse a figure or a validation whose study lacks what it shows."""
    for name, figure in config.figures.items():
        with blaming(f"figures.{name}"):
            _check_source(studies, figure.study, _NEEDS[name], figure.select)
            if (name == "fig9_finite_time") != (figure.curves is not None):
                raise ValueError("figure 9, and no other, needs the key curves")
            if figure.curves is not None:
                environment = {key: v for key, v in figure.select.items() if key == "env"}
                _check_source(studies, figure.curves, _CURVES, environment)
            if name.startswith("periodic") != (figure.periodic is not None):
                raise ValueError("the periodic figures, and no others, need the key periodic")
            if figure.periodic is not None:
                first = _NEEDS[name]._replace(results=_NEEDS[name].results[:1])
                _check_source(studies, figure.periodic, first, figure.select)
                _check_pair(
                    studies[figure.study].study, studies[figure.periodic].study, *first.results
                )
    for study in config.validation.studies if config.validation else ():
        with blaming("validation.studies"):
            _check_source(studies, study, Needs(VALIDATED, ("t",)), {})


def _check_pair(random: Study, periodic: Study, result: str) -> None:
    one, other = random.settings(result), periodic.settings(result)
    clocks = [bool(x["switching"].pop("periodic", False)) for x in (one, other)]
    if clocks != [False, True] or one != other:
        raise ValueError("the two studies must differ in switching.periodic, and in nothing else")


def _check_source(
    studies: dict[str, CheckedStudy], name: str, needs: Needs, select: dict[Any, str]
) -> None:
    if name not in studies:
        raise ValueError(f"there is no study {shown(name)}; {suggestion(name, list(studies))}")
    checked = studies[name]
    if needs.results == ("game",) and not checked.study.game:
        raise ValueError(f"the study {name} needs a game, not rates")
    for result in needs.results:
        if result not in (*checked.plans, "game"):
            raise ValueError(f"add {result} to studies.{name}.compute")
    coords = {key: x for own in checked.coords.values() for key, x in own.items()}
    shown_coords = checked.coords.get(needs.results[0], coords)
    for dim in needs.dims:
        if np.size(coords.get(dim, 0)) < 2 or dim in select:
            raise ValueError(f"the study {name} must sweep {dim}, and select must leave it whole")
    extra = [dim for dim, values in shown_coords.items() if np.ndim(values)]
    if needs.results == ("game",):
        of_the_game = ("beta", *checked.study.settings(None).get("parameters", ()))
        extra = [dim for dim in extra if dim in of_the_game]
    for dim in extra:
        if dim not in needs.dims and dim not in select:
            raise ValueError(f"the study {name} sweeps {dim}; fix it, or select one value")
    for dim, value in select.items():
        if dim == "env":
            known = value in checked.environments
        else:
            known = float(parse_number(value)) in np.atleast_1d(coords.get(dim, ()))
        if not known:
            raise ValueError(f"select: the study {name} has no {dim} = {value}; pick one it has")
