"""What the views of an analysis have in common."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLayout, QWidget

from desktop.analysis.drawing.traces import Traces
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.model.recording import Recording
from desktop.model.units import SIDES, Side
from desktop.widgets.controls import STRETCH, ElidedLabel, Label, Panel, column, row
from desktop.widgets.file_dialogs import choose_csv


class GaitView(QWidget):
    row_wanted = Signal(int)  # a stride to show in the table and the plots
    moment_wanted = Signal(float)
    needs_strides = True

    def set_recording(self, recording: Recording, feet: Mapping[Side, Traces]) -> None:
        """For a view that draws the samples too. Called once a recording, before its analysis."""

    def show_analysis(self, analysis: GaitAnalysis) -> None:
        """Called only while in sight, and again whenever the user's choices change it."""
        raise NotImplementedError


def card(title: str, beside: Sequence[QWidget], *body: QWidget | QLayout | None) -> Panel:
    layout = column(row(Label(title, "title"), *beside, STRETCH, spacing=12), *body, spacing=6)
    layout.setContentsMargins(14, 10, 12, 10)
    return Panel(layout=layout)


def choose_table_file(
    parent: QWidget, table: str, paths: Sequence[Path], save: Callable[[Path], object]
) -> None:
    """It offers a name beside the recording at `paths`."""
    first = paths[0] if paths else Path.home() / "walk"
    start = first.with_name(f"{first.name.split('.')[0]}.{table}s.csv")
    choose_csv(parent, f"Save the {table} table", start, lambda chosen: save(chosen[0]))


def hint(text: str) -> ElidedLabel:
    return ElidedLabel(text, "muted")


def foot_key() -> dict[Side, Label]:
    return {side: Label(f"● {side.title()}", f"key_{side}") for side in SIDES}
