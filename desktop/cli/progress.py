"""A line of progress, drawn only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING, NoReturn

from desktop.model.progress import Progress

if TYPE_CHECKING:
    from tqdm import tqdm


class Bar:
    def __init__(self) -> None:
        self._wanted = sys.stderr.isatty()
        self._drawn: tqdm[NoReturn] | None = None

    def show(self, title: str, done: float | None, detail: str = "") -> None:
        """`done` is None for work without a known end."""
        if not self._wanted:
            return
        from tqdm import tqdm

        layout = "{desc}{postfix}" if done is None else "{desc} {percentage:3.0f}% |{bar}|{postfix}"
        if self._drawn is None:
            self._drawn = tqdm(desc=title, total=1, leave=False, bar_format=layout, miniters=0)
        bar = self._drawn
        bar.bar_format, bar.desc, bar.n = layout, title, min(done or 0, 1)
        bar.set_postfix_str(detail, refresh=False)
        bar.update(0)

    def clear(self) -> None:
        """Before anything is printed. The next `show` draws it again."""
        bar, self._drawn = self._drawn, None
        if bar is not None:
            bar.close()

    def close(self) -> None:
        self._wanted = False
        self.clear()


@contextmanager
def progress_bar() -> Iterator[Callable[[str], Progress]]:
    """Gives each stage of the work, by its title, its progress."""
    with closing(Bar()) as bar:
        yield lambda title: partial(bar.show, title)
