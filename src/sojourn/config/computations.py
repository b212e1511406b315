"""What a study can compute: for each library function, the keys it takes and its size."""

from typing import Literal, NamedTuple, TypeAlias

Compute: TypeAlias = Literal[
    "fixation",
    "time_spread",
    "sojourn_times",
    "sojourn_by_environment",
    "sojourn_distribution",
    "arrival_probabilities",
    "return_probabilities",
    "fixed_by",
    "extinct_by",
    "time_distribution",
    "time_quantiles",
    "stationary",
    "optimal_switching",
    "fast_switching_limit",
    "slow_switching_limit",
    "simulate",
]


class Computation(NamedTuple):
    """How a study calls one function, and what that costs."""

    keys: tuple[str, ...]  # passed on under the same name
    required: tuple[str, ...] = ()
    variables: int = 4
    over: tuple[str, ...] = ()  # the dimensions besides the grid and `env`
    eliminations: float = 1  # the time, in units of one `fixation`
    passes: int = 0  # through the finite times
    absorbing: bool = True  # whether a trap is an error
    on_grid: bool = True  # whether the result spans the switching grid


_RUN = ("start", "order")
_TIMED = (*_RUN, "t")
_FINITE = Computation(_TIMED, ("t",), 1, ("t",), eliminations=0, passes=1, absorbing=False)

COMPUTATIONS: dict[Compute, Computation] = {
    "fixation": Computation(_RUN, variables=6),
    "time_spread": Computation(_RUN, eliminations=12),
    "sojourn_times": Computation(_RUN, over=("j",), eliminations=3),
    "sojourn_by_environment": Computation(_RUN, over=("j", "env"), eliminations=4),
    "sojourn_distribution": Computation(_TIMED, ("t",), over=("j", "t"), eliminations=10),
    "arrival_probabilities": Computation(_RUN, variables=2, over=("j", "env"), eliminations=4),
    "return_probabilities": Computation(("order",), over=("j", "env"), eliminations=4),
    "fixed_by": _FINITE,
    "extinct_by": _FINITE,
    "time_distribution": Computation(_TIMED, ("t",), over=("t",), eliminations=10, passes=4),
    "time_quantiles": Computation(
        (*_RUN, "q"), variables=2, over=("q",), eliminations=25, passes=2
    ),
    "stationary": Computation(
        ("order", "mutation"), ("mutation",), over=("j",), eliminations=3, absorbing=False
    ),
    "optimal_switching": Computation(
        (*_RUN, "objective", "goal"), variables=10, eliminations=20_000, on_grid=False
    ),
    "fast_switching_limit": Computation(("start",), variables=6, absorbing=False),
    "slow_switching_limit": Computation(("start",), variables=6, on_grid=False),
    "simulate": Computation(
        (*_TIMED, "runs", "seed", "max_steps", "trajectories"),
        over=("j",),
        eliminations=0,
        absorbing=False,
    ),
}
