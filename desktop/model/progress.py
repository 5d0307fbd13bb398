"""How long work says how far it is, and learns that it is cancelled."""

from collections.abc import Callable
from typing import TypeAlias

# Called with the finished share (0 to 1) of long work. It cancels by raising `Cancelled`.
Progress: TypeAlias = Callable[[float], None]


def unwatched(_share: float) -> None:
    """The progress of work that nobody watches."""


def part_of(progress: Progress | None, start: float, size: float) -> Progress:
    """For a step that takes `size` of the whole, from `start` on."""
    if progress is None:
        return unwatched
    return lambda share: progress(min(start + size * min(share, 1.0), 1.0))
