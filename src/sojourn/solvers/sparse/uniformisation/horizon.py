"""What following a sparse chain in time costs, roughly. It is the same on every machine."""

from sojourn.engine.costs import Cost

MOST_SECONDS = 3600  # for one cell
SECONDS_AN_ENTRY = 3.5e-10
SECONDS_A_STEP = 4e-8
SECONDS_A_WINDOW = 1.5e-4  # of Python


def stepping(entries: float, steps: float) -> Cost:
    """Estimate one cell with so many entries in its matrix, all of them likely at once."""
    setting_up = 1e-3 + 1e-7 * entries
    return Cost(
        setting_up + steps * (SECONDS_A_STEP + 2 * SECONDS_AN_ENTRY * entries), 70 * entries
    )


def squaring(states: int, products: float) -> Cost:
    """Estimate so many powers of a dense matrix, which are all kept."""
    return Cost(products * (1e-5 + 3e-9 * states**2 + 4e-11 * states**3), 8 * products * states**2)
