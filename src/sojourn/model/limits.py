"""Sizes past which a request is refused before anything is allocated. See docs/config.md."""

POPULATION = 10**7
SCHEDULED_POPULATION = 3000
ENVIRONMENTS = 32
PLAYERS = 2000
STRATEGIES = 256
GROUPS = 5000  # kinds of group that a player can meet, on the simplex
SIMPLEX_SELECTION = 600  # beta times a payoff difference; keeps every rate within float64
COMBINATIONS = 2 * 10**8  # of the counts of an event model, where all are listed
BLOCK_ENTRIES = 5 * 10**7  # N K², which sets the solver's memory
SELECTION = 1e6  # beta times a payoff difference; keeps every exponent an exact float64
WHOLE_TIME = 10**18  # later times are floats
REAL_TURN = (1e-120, 1e120)
AXIS_POINTS = 10**6
POPULATION_SIZES = 10**4  # in one sweep, where each is a call of its own
CHAINS = 10**7  # cells over which N or the start varies, where each is a call of its own
GRID_POINTS = 10**8
SIMULATION = {
    "runs": (2, 10**9),
    "seed": (0, 10**18),
    "max_steps": (1, 10**12),
    "trajectories": (0, 100),
}
BYTES_IN_MEMORY = 16 * 10**9  # one result of one Python call
BYTES_ON_DISK = 200 * 10**9  # one result of one study
EVENTS = 10**5  # in one family
STEPS_BETWEEN_STATES = 2 * 10**8  # of an event model: its states times its events
# Of a cap's effect, which is only estimated. This is well under the 1e-6 that must be told, and
# well over the 1e-9 by which two finite times may differ anyway.
WORTH_TELLING = 2e-8
LEAST_MUTATION = 1e-250  # its rates would otherwise leave float64
FORMULA_LENGTH = 2000
FORMULA_DEPTH = 100
FORMULA_WORK = 10**10  # operations times N, for one cell
PARAMETERS = 100
PARAMETER_VALUES = 5 * 10**6  # of one study; more cannot fit its grids
CONFIG_BYTES = 10**6
RATE_TABLE_BYTES = 10**9
TABLE_ROWS = 2 * (POPULATION + 1)  # two environments; more allow fewer rows
TABLE_COLUMNS = 1000
TABLE_VALUES = 10**8  # in NumPy's files
CELLS_A_LINE = 10**6  # of text that has up and down as rows
WORKBOOK_CELLS = 3 * 10**7  # from A1 to the last cell, over all sheets
REPEATED_CELLS = 3 * 10**6  # with a value, which an .ods file stores once
SHARDS = 10**4


def check_size(population: int, environments: int) -> None:
    """Refuse a chain that is too large to solve."""
    if environments > ENVIRONMENTS:
        raise ValueError(f"{environments} environments are more than the limit of {ENVIRONMENTS}")
    if population > POPULATION:
        raise ValueError(f"N = {population:,} is above the limit of {POPULATION:,}")
    if population * environments**2 > BLOCK_ENTRIES:
        raise ValueError(
            f"N = {population:,} is above the limit of {BLOCK_ENTRIES // environments**2:,} "
            f"for {environments} environments"
        )


class TooLargeError(ValueError):
    """A method's refusal, to which the model adds its own cure."""
