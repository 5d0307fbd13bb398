"""Lines whose points numpy writes in place."""

from functools import lru_cache

import pyqtgraph as pg
from PySide6.QtGui import QPolygonF

from desktop.model.units import Floats


@lru_cache(maxsize=32)
def polyline(count: int) -> tuple[QPolygonF, Floats]:
    """A line and its points (count x 2). It is shared, so draw it before asking again."""
    line = pg.functions.create_qpolygonf(count)
    return line, pg.functions.ndarray_from_qpolygonf(line)
