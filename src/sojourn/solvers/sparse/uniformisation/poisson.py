"""The law of the number of steps in a window, and how much of its tail is needed."""

import math
from fractions import Fraction

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.sparse.uniformisation import stepping
from sojourn.solvers.sparse.uniformisation.stepping import FLOWS, SCALE

Law = tuple[slice, Floats]

_FAINT = 1e-18


def law_of_steps(mean: Fraction, cut: float, continuous: bool, limit: int = 2**62) -> Law:
    """Give the likely numbers of steps below a limit, and the chance of each."""
    if not continuous or not mean:
        return slice(int(mean), int(mean) + 1), np.ones(1)
    reach = int(math.sqrt(-2 * math.log(cut) * (float(mean) + 1)) - 2 * math.log(cut)) + 2
    shares = np.empty(2 * reach)
    low, high = stepping.poisson(float(mean), cut, shares, reach)
    shift = int(float(mean)) - reach
    high = min(high, limit - shift)
    return slice(low + shift, high + shift), shares[low:high]


def shortened(law: Law, least: float) -> Law:
    """Leave out the greatest numbers, from the first whose chance is below `least`."""
    steps, shares = law
    kept = min(int(np.flatnonzero(shares >= least)[-1]) + 2, len(shares))
    return slice(steps.start, steps.start + kept), shares[:kept]


def faded(law: Law, mean: float, series: Floats, mixture: Floats, last: Floats, cut: float) -> bool:
    """Say whether further steps could change no state and no flow, relative to its own value.

    `last` is the last two vectors, as held. No later step multiplies a state by more than the last
    did, so if the chances of the steps fall faster than that, the rest is a geometric series.
    """
    steps, shares = law
    # A state that is fainter than this adds less than the cut.
    clear = last[1] > cut * SCALE / (shares[-1] * len(mixture))
    earlier, latest = last[0][clear], last[1][clear]
    flows = series[:, FLOWS:-1]
    return bool(
        (latest * (mean / (steps.stop - 1)) <= 0.99 * earlier).all()
        and (latest / SCALE * shares[-1] <= _FAINT * mixture[clear]).all()
        and (
            flows[-1] * shares[-1] <= np.maximum(_FAINT * (shares @ flows[steps]), cut * SCALE)
        ).all()
    )
