"""A smooth picture of the pressure between an insole's cells."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from desktop.model.layout import SensorLayout
from desktop.model.layout_files import foot_outline_mm
from desktop.model.units import Bools, Floats, Side

_PIXEL_MM = 2.5
_SPARSE_BELOW_CELLS = 12
_GRID_FROM_CELLS = 200  # so fine that a light blur will do, and a fit would take seconds
_GRID_BLUR_MM = 1.3
_GRID_FADE_MM = (2.0, 5.0)
_SPARSE_BLUR_MM = 4.0
_SPARSE_FADE_MM = (2.0, 9.0)  # from a sensor's rim: solid until the first, gone at the second
_DENSE_FADE_MM = (24.0, 34.0)
_BLUR_PER_SPACING = 0.55
_WORST_CONDITION = 9.0
_RIDGE = 1e-4  # keeps the fit stable where two cells all but coincide


def is_sparse(layout: SensorLayout) -> bool:
    return layout.cells < _SPARSE_BELOW_CELLS


class PressureMap:
    """Images as seen from above: the toes in the first row, +y (left) in the first column.

    Each pixel takes its nearest cell, blurred by the spacing of the cells and fitted so that the
    image keeps each cell's own value at its centre; a fine grid is only blurred a little.
    `coverage` fades to 0 away from the sensors.
    """

    def __init__(self, layout: SensorLayout, outline_mm: Floats) -> None:
        self._layout = layout
        self.radius_mm = np.sqrt(layout.area_mm2 / np.pi)
        self.sparse = is_sparse(layout)
        low, high = outline_mm.min(axis=0) - _PIXEL_MM, outline_mm.max(axis=0) + _PIXEL_MM
        self.x_mm = np.arange(high[0], low[0] - _PIXEL_MM, -_PIXEL_MM)
        self.y_mm = np.arange(high[1], low[1] - _PIXEL_MM, -_PIXEL_MM)
        self.fine = layout.cells >= _GRID_FROM_CELLS
        along_mm, across_mm = (
            (pixels_mm - cells_mm[:, None]).astype(np.float32)
            for pixels_mm, cells_mm in ((self.x_mm, layout.x_mm), (self.y_mm, layout.y_mm))
        )
        distance_mm = np.sqrt(along_mm[:, :, None] ** 2 + across_mm[:, None, :] ** 2)
        rim_mm = (distance_mm - self.radius_mm.astype(np.float32)[:, None, None]).min(axis=0)
        solid_mm, gone_mm = _SPARSE_FADE_MM if self.sparse else _DENSE_FADE_MM
        if self.fine:
            solid_mm, gone_mm = _GRID_FADE_MM
        self.coverage: Floats = np.clip((gone_mm - rim_mm) / (gone_mm - solid_mm), 0, 1)

        self._alpha = (255 * self.coverage).astype(np.uint8)
        self._nearest = distance_mm.argmin(axis=0)
        if self.fine:
            sigma = _GRID_BLUR_MM / _PIXEL_MM
            self._blurs = [_gaussian(n, sigma).astype(np.float32) for n in self._nearest.shape]
            return
        territory = self._nearest == np.arange(layout.cells)[:, None, None]
        centres = distance_mm.reshape(layout.cells, -1).argmin(axis=1)
        extents = [territory.any(axis=n) for n in (2, 1)]
        cells = territory.astype(np.float32)
        rows, columns = np.divmod(centres, len(self.y_mm))
        # The widest blur that still tells neighbouring cells apart; a wider one would ring.
        for share in (1.0, 0.8, 0.6, 0.4, 0.2):
            along, across = (_blur(each, self.sparse, share).astype(np.float32) for each in extents)
            reach = (along[rows, :, None] * across[columns, None, :]).reshape(layout.cells, -1)
            at_cells = (cells.reshape(layout.cells, -1) @ reach.T).astype(float)
            if np.linalg.cond(at_cells) < _WORST_CONDITION:
                break
        weights = (along @ cells @ across.T).reshape(layout.cells, -1)
        normal = at_cells.T @ at_cells + _RIDGE * np.eye(layout.cells)
        self._weights = np.linalg.solve(normal, at_cells.T).astype(np.float32) @ weights

    @property
    def bounds_mm(self) -> tuple[float, float, float, float]:
        """The image's outer edges: greatest x, least x, greatest y, least y."""
        half = _PIXEL_MM / 2
        return self.x_mm[0] + half, self.x_mm[-1] - half, self.y_mm[0] + half, self.y_mm[-1] - half

    def image(self, pressure: Floats) -> Floats:
        """Never above the highest cell or below zero; NaN around a cell that has no value."""
        known = np.isfinite(pressure)
        values = np.where(known, pressure, 0).astype(np.float32)
        image: Floats
        # einsum, since a threaded BLAS wakes every core for this small product.
        if self.fine:
            image = np.einsum("xi,iy->xy", self._blurs[0], values[self._nearest])
            image = np.einsum("xj,yj->xy", image, self._blurs[1])
        else:
            image = np.einsum("c,cp->p", values, self._weights).reshape(self.coverage.shape)
        np.clip(image, 0, max(values.max(), 0), out=image)
        if not known.all():
            image[~known[self._nearest]] = np.nan
        return np.asarray(image)

    def coloured(
        self, pressure: Floats, top: float, scale: NDArray[np.uint8], signed: bool = False
    ) -> NDArray[np.uint8]:
        """RGBA from a scale of 256 colours that ends at `top`; clear where nothing is measured.

        The scale starts at 0, or for `signed` differences at minus `top`.
        """
        level: Floats
        if signed:
            more, less = (self.image(np.maximum(sign * pressure, 0)) for sign in (1, -1))
            level = np.maximum(more - less + top, 0) * (255 / (2 * top))
        else:
            level = self.image(pressure) * (255 / top)
        unknown = np.isnan(level)
        if partly_unknown := np.count_nonzero(unknown):
            level[unknown] = 0
        rgba: NDArray[np.uint8] = scale.take(np.minimum(level, 255).astype(np.uint8), axis=0)
        rgba[..., 3] = np.where(unknown, 0, self._alpha) if partly_unknown else self._alpha
        return rgba

    def cell_near(self, x_mm: float, y_mm: float, within_mm: float) -> int | None:
        distance_mm = np.hypot(self._layout.x_mm - x_mm, self._layout.y_mm - y_mm)
        return int(distance_mm.argmin()) if distance_mm.min() <= within_mm else None


def _blur(occupied: Bools, sparse: bool, share: float) -> Floats:
    """A Gaussian blur along one axis, as a matrix; `occupied` is cells x pixels on that axis."""
    pixels = occupied.shape[1]
    spans = np.sort(np.count_nonzero(occupied, axis=1))
    # The 15th percentile. numpy's own function imports numpy.ma, which takes 20 ms.
    spacing = float(np.interp(0.15 * (len(spans) - 1), np.arange(len(spans)), spans))
    sigma = _SPARSE_BLUR_MM / _PIXEL_MM if sparse else _BLUR_PER_SPACING * max(spacing, 1)
    return _gaussian(pixels, share * sigma)


def _gaussian(pixels: int, sigma: float) -> Floats:
    offsets = np.arange(pixels)[:, None] - np.arange(pixels)
    kernel: Floats = np.exp(-0.5 * (offsets / sigma) ** 2)
    kernel[kernel < 1e-6] = 0  # denormal weights would slow every frame
    kernel /= kernel.sum(axis=1, keepdims=True)
    return kernel


def map_of(layout: SensorLayout) -> PressureMap:
    """In the standard outline. Kept for equal layouts, so a worker can build it for the window."""
    cells = np.array([layout.x_mm, layout.y_mm, layout.area_mm2], float)
    return _map_of(layout.side, layout.length_mm, cells.tobytes())


@lru_cache(maxsize=8)
def _map_of(side: Side, length_mm: float, cells: bytes) -> PressureMap:
    x_mm, y_mm, area_mm2 = np.frombuffer(cells).reshape(3, -1)
    layout = SensorLayout("", side, length_mm, x_mm, y_mm, area_mm2)
    return PressureMap(layout, foot_outline_mm(side, length_mm))
