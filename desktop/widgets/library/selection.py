"""A view's selected rows, by ranges. Row by row, Qt takes a tenth of a second for a thousand."""

from collections.abc import Iterable
from itertools import groupby

from PySide6.QtCore import QItemSelection, QItemSelectionModel
from PySide6.QtWidgets import QAbstractItemView

_Flag = QItemSelectionModel.SelectionFlag


def selected_rows(view: QAbstractItemView) -> list[int]:
    selection = view.selectionModel().selection()
    spans = map(selection.at, range(selection.count()))
    return sorted({at for span in spans for at in range(span.top(), span.bottom() + 1)})


def select_rows(view: QAbstractItemView, rows: Iterable[int]) -> None:
    """These and no others."""
    model, selection = view.model(), QItemSelection()
    for _, run in groupby(enumerate(sorted(rows)), lambda pair: pair[1] - pair[0]):
        ats = [at for _, at in run]
        selection.select(model.index(ats[0], 0), model.index(ats[-1], 0))
    view.selectionModel().select(selection, _Flag.ClearAndSelect | _Flag.Rows)
