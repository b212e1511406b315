"""What multifrontal GTH elimination answers for one cell.

Each function takes the cell; `tick`, which it calls with the share of the work just done; and a
number of threads, which changes no digit.
"""

from sojourn.solvers.sparse.elimination.absorption import outcomes, sojourns
from sojourn.solvers.sparse.elimination.inverse_iteration import quasi_stationary
from sojourn.solvers.sparse.elimination.regeneration import stationary
from sojourn.solvers.sparse.elimination.variances import spread

__all__ = ["outcomes", "quasi_stationary", "sojourns", "spread", "stationary"]
