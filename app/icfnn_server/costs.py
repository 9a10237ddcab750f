"""What a piece of work costs, and how it finds out that it costs more than it was allowed.

Bytes alone say little: a small file may unpack to a large table, and explaining a row takes a
thousand times as long as reading it. So work reports each size as it learns it, before it acts on
it, and is interrupted if it has outgrown its place.
"""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import astuple, dataclass
from typing import Any, Generic, TypeVar

from icfnn.limits import MIB, Limits
from icfnn_server.memory import SHARES

T = TypeVar("T")

_READ_BYTES_A_SECOND = 5 * MIB
_NEGLIGIBLE_BYTES = 4 * MIB  # however low the limits are


@dataclass(frozen=True)
class Cost:
    """Processor time, and memory as a share of the most that the limits allow one request."""

    seconds: float = 0.0
    memory: float = 0.0

    @classmethod
    def of_reading(cls, size: int, limits: Limits) -> "Cost":
        """A first guess, for a body of `size` bytes."""
        return cls(size / _READ_BYTES_A_SECOND, _share(size, limits.max_upload_bytes))

    def fits(self, allowance: "Cost") -> bool:
        """Whether neither part is greater than the allowance's."""
        return self.seconds <= allowance.seconds and self.memory <= allowance.memory

    def raised_to(self, other: "Cost") -> "Cost":
        """The greater of each part."""
        return Cost(max(self.seconds, other.seconds), max(self.memory, other.memory))


@dataclass
class Attempt(Generic[T]):
    """One try at some work. It has a `result` only if its `cost` stayed within its `allowance`."""

    allowance: Cost
    cost: Cost
    result: T | None = None


class _Overrun(BaseException):
    """Not an `Exception`, which a reader might take for a fault in its file."""


_attempt: ContextVar[Attempt[Any] | None] = ContextVar("attempt", default=None)


def attempt(work: Callable[[], T], cost: Cost, allowance: Cost) -> Attempt[T]:
    """Do `work`, which is thought to have this `cost`. It must be safe to start it again."""
    made: Attempt[T] = Attempt(allowance, cost)
    token = _attempt.set(made)
    try:
        made.result = work()
    except _Overrun:
        pass
    finally:
        _attempt.reset(token)
    return made


def is_metered() -> bool:
    """Whether `declare` would have any effect here."""
    return _attempt.get() is not None


def declare(cost: Cost) -> None:
    """Say what the work at hand is about to cost. It ends here if that is past its allowance."""
    if current := _attempt.get():
        current.cost = current.cost.raised_to(cost)
        if not current.cost.fits(current.allowance):
            raise _Overrun


class MeteredLimits(Limits):
    """Readers measure whatever they are about to build, so each such check declares a cost."""

    def check(self, name: str, found: int, subject: str) -> None:
        """As for any limits, and then declare the memory."""
        super().check(name, found, subject)
        if found > _NEGLIGIBLE_BYTES and name in SHARES:
            declare(Cost(memory=_share(found, getattr(self, name))))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Limits) and astuple(self) == astuple(other)

    __hash__ = Limits.__hash__


def _share(size: int, most: int) -> float:
    return size / most if size > _NEGLIGIBLE_BYTES else 0.0
