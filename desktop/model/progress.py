"""How long work says how far it is, and learns that it is cancelled."""

from collections.abc import Callable
from typing import Protocol, TypeAlias, TypeVar

# Called with the finished share (0 to 1) of long work. It cancels by raising `Cancelled`.
Progress: TypeAlias = Callable[[float], None]
_Result = TypeVar("_Result")


class Place(Protocol):
    """Does long work, perhaps in another process, so it and its result must be fit to pickle."""

    def __call__(self, work: Callable[[Progress], _Result], progress: Progress) -> _Result: ...


def here(work: Callable[[Progress], _Result], progress: Progress) -> _Result:
    return work(progress)


def unwatched(_share: float) -> None:
    """The progress of work that nobody watches."""


def part_of(progress: Progress | None, start: float, size: float) -> Progress:
    """For a step that takes `size` of the whole, from `start` on."""
    if progress is None:
        return unwatched
    return lambda share: progress(min(start + size * min(share, 1.0), 1.0))
