"""A process, its switching, a start and an update order, checked against each other."""

from dataclasses import dataclass
from typing import Self

from sojourn.model import checks
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Order
from sojourn.model.switching import Switching


@dataclass(frozen=True)
class Problem:
    """What every question is asked about. `start` is None where it plays no part."""

    process: BirthDeath
    switching: Switching
    start: int | None
    order: Order

    @classmethod
    def checked(
        cls, process: BirthDeath, switching: Switching, start: int | None, order: Order
    ) -> Self:
        """Build a problem from a user's arguments."""
        require_process(process)
        if not isinstance(switching, Switching):
            raise TypeError(
                f"switching must be a sojourn.Switching, not {type(switching).__name__}"
            )
        if process._size != switching._size:
            raise ValueError(
                f"the count of environments differs: {process._size} in the game or rates, "
                f"{switching._size} in the switching"
            )
        checks.one_of(order, "order", Order)
        if start is not None:
            start = checks.whole_number(start, "start", 0, process.N)
        return cls(process, switching, start, order)

    @property
    def N(self) -> int:
        """The population size."""
        return self.process.N

    @property
    def environments(self) -> int:
        """The number of environments."""
        return self.process._size

    @property
    def population_first(self) -> bool:
        """Whether the population steps before the environment does."""
        return self.order == "population_first"


def require_process(process: BirthDeath) -> None:
    """Refuse anything but birth-death rates."""
    if not isinstance(process, BirthDeath):
        raise TypeError(
            "process must come from sojourn.moran, sojourn.fermi or sojourn.BirthDeath, "
            f"but is a {type(process).__name__}"
        )
