"""What a question may ask of a solver. A solver offers the operations that it overrides."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

from sojourn.engine.request import Work
from sojourn.model.checks import Floats
from sojourn.model.model import Model

Operation: TypeAlias = Callable[..., Work]  # a method of `Solver`


class Measure(NamedTuple):
    """Which runs to count, and whether by each time or at it. "none" are those that go on."""

    fate: Literal["fixed", "extinct", "either", "given fixation", "none"]
    cumulative: bool = True


class Runs(NamedTuple):
    """What to simulate. `paths` takes the first `examples` of each outcome, by start and group."""

    number: int
    seed: int
    max_steps: int
    times: Any
    examples: int
    paths: list[list[list[Floats]]]


class NotOfferedError(Exception):
    """Holds a solver that lacks the operation that it was asked for."""


class Solver:
    """Solves one structure of chain.

    Each operation gives the `Work` that fills a question's variables, in the order that its
    docstring lists them, and their twins. For an event model, a level is all of the counts, and
    what is given fixation is given each outcome.
    """

    structure: ClassVar[str]  # as a refusal names it
    model_noun: ClassVar[str]

    def __init__(self, model: Model) -> None:
        self.model = model

    @classmethod
    def offers(cls, operations: Sequence[Operation]) -> bool:
        """Say whether it has all of these."""
        return all(getattr(cls, operation.__name__) is not operation for operation in operations)

    def outcomes(self) -> Work:
        """The chance of each outcome, the mean time given each, and the mean time to any."""
        raise NotOfferedError(self)

    def outcome_by(self, times: Any) -> Work:
        """The chance of each outcome by each time, and that of none."""
        raise NotOfferedError(self)

    def distribution(self, times: Any) -> Work:
        """The mass function and the cdf of the time given fixation, and of that to either end."""
        raise NotOfferedError(self)

    def fixation(self) -> Work:
        """The chance of fixation, the mean time to either end, and the mean time given fixation."""
        raise NotOfferedError(self)

    def extinction(self) -> Work:
        """The chance of extinction, and the mean time given extinction."""
        raise NotOfferedError(self)

    def averaged(self, work: Work) -> Work:
        """Some other work, with the rates averaged over the environment's long run."""
        raise NotOfferedError(self)

    def spread(self) -> Work:
        """The standard deviations of the time to either end, and of that given fixation."""
        raise NotOfferedError(self)

    def sojourns(self) -> Work:
        """The mean time at each level, of all runs and of those that fix."""
        raise NotOfferedError(self)

    def sojourns_by_environment(self) -> Work:
        """The same, in each state."""
        raise NotOfferedError(self)

    def sojourn_distribution(self, times: Any) -> Work:
        """The distribution of the time at each level, of all runs and of those that fix."""
        raise NotOfferedError(self)

    def first_passage(self) -> Work:
        """The chance of ever reaching each level, by the environment on arrival."""
        raise NotOfferedError(self)

    def returns(self) -> Work:
        """The chance of a return to each level, by environment, and that of none."""
        raise NotOfferedError(self)

    def absorption_at(self, times: Any, measures: Sequence[Measure], certain: bool) -> Work:
        """Each measure at each time. If absorption must be `certain`, a trap is refused."""
        raise NotOfferedError(self)

    def quantiles(self, q: Floats) -> Work:
        """The quantiles of the time given fixation, and of the time to either end."""
        raise NotOfferedError(self)

    def state_at(self, times: Any) -> Work:
        """The chance of each state at each time."""
        raise NotOfferedError(self)

    def stationary(self) -> Work:
        """The long-run chance of each state, and of each level."""
        raise NotOfferedError(self)

    def quasi_stationary(self) -> Work:
        """The long-run chance of each state among the runs that go on, and the rate of decay."""
        raise NotOfferedError(self)

    def invasions(self) -> Work:
        """Under rare mutation, each strategy's abundance, and its chance against each resident."""
        raise NotOfferedError(self)

    def runs(self, runs: Runs) -> Work:
        """Monte Carlo estimates, each under its variable's name."""
        raise NotOfferedError(self)
