"""Edits one insole's setup beside a live preview of what it sends."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import replace

from PySide6.QtWidgets import QLineEdit, QStackedWidget, QWidget

from desktop.acquisition.other.preview import guess_columns
from desktop.devices.radio import Radio
from desktop.errors import SolescopeError
from desktop.model.insole_setup import InsoleSetup
from desktop.model.units import SIDES
from desktop.model.user_layouts import LENGTHS_MM, LayoutDrawing
from desktop.storage.setups_file import delete_setup, save_setup
from desktop.widgets.controls import (
    STRETCH,
    Button,
    Label,
    Panel,
    Rule,
    Segments,
    choice,
    column,
    row,
)
from desktop.widgets.dialogs import Dialog
from desktop.widgets.other_insoles.column_roles import ColumnRoles
from desktop.widgets.other_insoles.foot_canvas import FootCanvas
from desktop.widgets.other_insoles.form import Form
from desktop.widgets.other_insoles.layout_dialog import LayoutDialog
from desktop.widgets.other_insoles.layouts import EVEN, drawing_from, drawing_of, setup_cells
from desktop.widgets.other_insoles.line_preview import LinePreview
from desktop.widgets.other_insoles.link_form import SMARTSTEP, LinkForm
from desktop.widgets.other_insoles.scales_form import ScalesForm
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import count_text

_SIZE_PX = (1000, 660)
_LINES_TO_GUESS = 12
_ANY = "Any insole that prints lines of numbers"


class SetupDialog(Dialog):
    def __init__(
        self,
        parent: QWidget,
        setup: InsoleSetup,
        taken: Collection[str],
        ready: Mapping[str, InsoleSetup],
        radio: Callable[[], Awaitable[Radio]],
        tasks: Tasks,
    ) -> None:
        """`taken` are the names in use. If `setup` has one of them, saving replaces it."""
        super().__init__(parent, "Set up an insole", _SIZE_PX[0])
        self.setup, self._tasks = setup, tasks
        self._replaced = setup.name * (setup.name in taken)
        self._taken = {name.casefold() for name in taken if name != setup.name}
        self._ready = ready
        self._drawings: dict[int, LayoutDrawing] = {}  # by number of cells, so a slip loses none
        self._loading = self._saving = self._ended = False
        self.editor: LayoutDialog | None = None

        self.name = QLineEdit(setup.name, maxLength=40)
        self.side = Segments("Foot", {side.title(): side for side in SIDES}, setup.side)
        self.start = choice("Start from", {"": _ANY} | {k: s.model for k, s in self._ready.items()})
        self.start.setCurrentIndex(max(self.start.findText(setup.model), 0))
        self.link, self.columns, self.scales = LinkForm(radio, tasks), ColumnRoles(), ScalesForm()
        self.preview, self.canvas = LinePreview(radio, tasks), FootCanvas(editable=False)
        self.place = Button("Place the cells…", self._place)
        self.cells_note = Label("", "muted", wrap=True)
        self.problem = Label("", "warning", wrap=True)
        self._build()

        self.start.activated.connect(self._begin)
        self.side.chosen.connect(lambda side: self._change(replace(self.setup, side=side)))
        for edited in (self.link, self.columns, self.scales):
            edited.changed.connect(self._read)
        self.name.textChanged.connect(self._read)
        self.link.settled.connect(self._listen)
        self.link.kind_changed.connect(self._suit_link)
        self.columns.guess.clicked.connect(self._guess)
        self.preview.shown.connect(self._show_live)
        self._load(setup)
        self.name.setFocus()
        self.name.selectAll()

    def accept(self) -> None:
        if not self._saving:
            self._saving = True
            self.setEnabled(False)
            self._tasks.start(self._save(self.setup))

    def reject(self) -> None:
        if not self._saving:
            super().reject()

    def done(self, result: int) -> None:
        self._ended = True  # closing ends the typing in a field, which would open the link again
        self.link.stop()
        self.preview.stop()
        super().done(result)

    def _build(self) -> None:
        identity = Form()
        identity.add("Name", self.name, self.side)
        identity.add("Start from", self.start)
        pages = {"1  Link": self.link, "2  Columns": self.columns, "3  Scales": self.scales}
        self.steps, stack = Segments("Step", pages, self.link), QStackedWidget()
        for page in pages.values():
            stack.addWidget(page)
        self.steps.chosen.connect(stack.setCurrentWidget)
        left = column(identity, self.steps, stack, spacing=14)
        about = column(STRETCH, Label("Cells", "title"), self.cells_note, self.place, STRETCH)
        foot = row(self.canvas, about, spacing=12)
        foot.setStretch(0, 1)
        foot.setStretch(1, 1)
        right = column(self.preview, Rule(), foot, margin=14)
        right.setStretch(2, 1)
        card = Panel(layout=right)
        card.setFixedWidth(450)
        self.problem.setFixedWidth(700)
        self.arrange([row(left, card, spacing=20)], "Cancel", "Save", self.problem)
        self.accept_button.setDefault(False)  # Enter ends the typing of a port
        self.resize(*_SIZE_PX)

    def _load(self, setup: InsoleSetup) -> None:
        self._loading = True
        if setup.cells:
            self._drawings[len(setup.cells)] = drawing_from(setup.cells, setup.length_mm or 1)
        self.link.show_setup(setup)
        self.columns.show_roles(setup.columns, fixed=setup.protocol == "smartstep")
        self.scales.show_setup(setup)
        self._loading = False
        self._change(replace(setup, side=self.setup.side if self.setup.side in SIDES else "left"))
        self._listen()

    def _begin(self) -> None:
        ready, now = self._ready.get(self.start.currentData(), InsoleSetup()), self.setup
        if ready.protocol == now.protocol:  # the link is the user's own, whatever the model
            ready = self.link.applied_to(ready)
        self._load(ready)

    def _suit_link(self) -> None:
        """SmartStep's link and its columns go together."""
        smartstep = self.link.kind.currentText() == SMARTSTEP
        if smartstep != self.columns.fixed:
            self.start.setCurrentIndex(self.start.findData("smartstep" * smartstep))
            self._load(
                self.link.applied_to(self._ready["smartstep"] if smartstep else InsoleSetup())
            )
        self._read()
        self._listen()

    def _listen(self) -> None:
        if not (self._loading or self._ended):
            self.preview.follow_link()

    def _change(self, setup: InsoleSetup) -> None:
        self.setup = setup
        self._read()

    def _read(self) -> None:
        if self._loading:
            return
        setup = replace(self.setup, name=self.name.text().strip(), columns=self.columns.roles)
        setup, scales_problem = self.scales.applied_to(self.link.applied_to(setup))
        length_mm = min(max(setup.length_mm, LENGTHS_MM[0]), LENGTHS_MM[1])
        count = setup.columns.count("pressure")
        drawing = self._drawings.get(count) or (count and drawing_of(EVEN, count, length_mm))
        setup = replace(setup, cells=setup_cells(drawing, length_mm) if drawing else ())
        self.setup = self.preview.setup = setup
        self.canvas.show_cells(drawing_from(setup.cells, length_mm).cells, setup.side, length_mm)
        where = "." if count in self._drawings else ", spread evenly until you place them."
        self.cells_note.setText(count_text(count, "cell") + where if count else "None so far.")
        self.place.allow("" if count else "Say which columns hold pressure first")
        clash = "Another setup has this name." * (setup.name.casefold() in self._taken)
        self.problem.setText(clash or setup.problem() or scales_problem)
        self.accept_button.allow(self.problem.text())

    def _guess(self) -> None:
        if roles := guess_columns(self.preview.lines):
            self.columns.show_roles(roles)
            self._read()

    def _show_live(self) -> None:
        preview = self.preview
        enough = len(preview.lines) >= _LINES_TO_GUESS
        self.columns.guess.allow("" if enough else "Listen to the insole first")
        if enough and not self.setup.columns:
            self._guess()
        if self.columns.isVisible():
            self.columns.show_values(preview.values, preview.levels)
        (self.editor or self.canvas).show_levels(preview.levels)

    def _place(self) -> None:
        setup = self.setup
        sources = [f"column {n}" for n, role in enumerate(setup.columns, 1) if role == "pressure"]
        drawing = drawing_from(setup.cells, setup.length_mm)
        self.editor = editor = LayoutDialog(self, drawing, setup.side, sources, self._tasks)

        def finished(accepted: int) -> None:
            self.editor = None
            if accepted:
                self._drawings[len(sources)] = editor.drawing
                self._read()

        editor.finished.connect(finished)
        editor.open()

    async def _save(self, setup: InsoleSetup) -> None:
        def write(replaced: str) -> None:
            save_setup(setup)
            if replaced and replaced.casefold() != setup.name.casefold():
                delete_setup(replaced)

        try:
            await asyncio.to_thread(write, self._replaced)
        except SolescopeError as error:
            self.problem.setText(str(error))
        else:
            super().accept()
        finally:
            self._saving = False
            self.setEnabled(True)
