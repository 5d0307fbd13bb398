"""Finds where a few sensors should go, and saves that as a layout."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QLineEdit, QStackedWidget, QWidget

from desktop import api
from desktop.analysis.drawing.pressure_map import map_of
from desktop.analysis.placement.results import Placement
from desktop.analysis.placement.trials import FEWEST_CELLS
from desktop.model.progress import Progress
from desktop.model.recording import Recording
from desktop.model.units import Side
from desktop.model.user_layouts import LONGEST_NAME, LayoutDrawing
from desktop.storage.layouts_file import save_layout, saved_as
from desktop.widgets.building import Steps, polishing
from desktop.widgets.controls import (
    Button,
    ElidedLabel,
    Label,
    Message,
    Segments,
    column,
    row,
)
from desktop.widgets.dialogs import Question
from desktop.widgets.file_dialogs import choose_files
from desktop.widgets.placement.findings import Findings
from desktop.widgets.tasks import Tasks
from desktop.widgets.work_dialog import WorkDialog

_Given = Recording | Sequence[Path]
_SIZE_PX = (1280, 680)
_WELCOME = (
    f"Choose walks recorded with an insole that covers the sole with {FEWEST_CELLS} cells or more, "
    "such as a pedar. Cells that rise and fall together form a cluster, and one sensor stands for "
    "each. The places are chosen on the first half of each walk and tested on the second."
)
_USES = "Choose it under Firmware, First flash, or when you import a table."


class PlacementDialog(WorkDialog):
    def __init__(
        self, parent: QWidget, tasks: Tasks, paths: Sequence[Path], loaded: Recording | None
    ) -> None:
        """`paths` are the recording in review, if any, and `loaded` its samples if in memory."""
        super().__init__(parent, tasks, "Sensor placement", 1000)
        self._folder = paths[0].parent if paths else Path.home()
        self._given: Sequence[_Given] = ()
        self._names = ""
        self._side: Side | None = None
        self._shown: tuple[Sequence[_Given], str, Side | None] = (), "", None
        self._paths, self._loaded = paths, loaded

    def build(self) -> Steps:
        paths, loaded = self._paths, self._loaded
        self.source = ElidedLabel("", "muted")
        self.feet = Segments("Feet", {"Both feet": None, "Left": "left", "Right": "right"}, None)
        self.choose_button = Button("Choose recordings…", self._choose)
        self.review_button = Button(
            "Use the open recording", lambda: self._place([loaded or paths], paths[0].name)
        )
        if not paths:
            self.review_button.hide()
        yield None
        self.findings = Findings()
        yield None
        self.progress.setMaximumWidth(160)
        self.name = QLineEdit(maxLength=LONGEST_NAME, placeholderText="The layout’s name")
        self.name.setAccessibleName("The layout's name")
        self.name.setFixedWidth(190)
        self.decline_button = Button("Close", self.reject)
        self.accept_button = Button("Save layout", self.accept, role="primary")
        self.accept_button.setDefault(True)
        self._arrange()
        self.feet.chosen.connect(self._choose_side)
        self.name.textChanged.connect(self.show_state)
        self.show_state()
        yield from polishing(self)

    def _arrange(self) -> None:
        self._pages = QStackedWidget()
        self._pages.addWidget(Message("Where should a few sensors go?", _WELCOME))
        self._pages.addWidget(self.findings)
        heading = Label(self.windowTitle(), "brand")
        top = row(heading, self.source, self.feet, self.review_button, self.choose_button)
        bottom = row(self.progress, self.status, self.name, self.decline_button, self.accept_button)
        layout = column(top, self._pages, bottom, spacing=10, margin=14)
        for box in (top, bottom, layout):
            box.setStretch(1, 1)
        self.setLayout(layout)
        room = self.screen().availableSize()
        self.resize(min(_SIZE_PX[0], room.width()), min(_SIZE_PX[1], room.height() - 40))

    def place_files(self, paths: Sequence[Path]) -> None:
        self._folder = paths[0].parent
        self._place([[path] for path in paths], ", ".join(path.name for path in paths))

    def accept(self) -> None:
        """Saves, and stays open for another number of sensors."""
        if self.findings.placement and self.accept_button.isEnabled():
            name = self.name.text().strip()
            self._start_saving(self.findings.placement.drawing(self.findings.sensors, name), False)

    def show_state(self) -> None:
        super().show_state()
        working, placed = self.work is not None, self.findings.placement is not None
        if placed and not working:  # the heading returns to what the pictures show
            self._given, self._names, self._side = self._shown
            self.feet.select(self._side)
        self.source.setText(self._names)
        for control in (self.feet, self.choose_button, self.review_button, self._pages):
            control.setDisabled(working)
        unnamed = "" if self.name.text().strip() else "Give the layout a name"
        self.accept_button.allow(unnamed if placed and not working else "Place the sensors first")

    def _choose(self) -> None:
        choose_files(self, self._folder, self.place_files, "Dense recordings, one in each file")

    def _choose_side(self, side: Side | None) -> None:
        self._side = side
        if self._given:
            self._place(self._given, self._names)

    def _place(self, given: Sequence[_Given], names: str) -> None:
        self._given, self._names = given, names
        self.run("Placing the sensors…", partial(_placed, given, self._side), self._show_placed)

    def _show_placed(self, placement: Placement) -> None:
        self._shown = self._given, self._names, self._side
        self.findings.show_placement(placement)
        self._pages.setCurrentWidget(self.findings)
        self.say("", "muted")
        self.findings.count.slider.setFocus()

    def _start_saving(self, drawing: LayoutDrawing, replace: bool) -> None:
        def save(_progress: Progress) -> str | None:
            """Returns the name of the layout that is in the way."""
            if not replace and (taken := saved_as(drawing.name)):
                return taken
            save_layout(drawing, replace)
            return None

        self.run("Saving…", save, partial(self._show_saved, drawing))

    def _show_saved(self, drawing: LayoutDrawing, taken: str | None) -> None:
        if taken:
            self.say("", "muted")
            text = f"There is a layout “{taken}” already. Insoles and sessions keep their copy."
            question = Question(self, "Replace the layout?", text, "Keep it", "Replace")
            question.ask(lambda: self._start_saving(drawing, True))
        else:
            saved = f"Saved {len(drawing.cells)} sensors as the layout “{drawing.name}”."
            self.say(f"{saved} {_USES}", "value")


def _placed(given: Sequence[_Given], side: Side | None, progress: Progress) -> Placement:
    placement = api.place_sensors(given, side=side, progress=progress)
    map_of(placement.grid)  # kept for the variance map, and too slow for the window's thread
    return placement
