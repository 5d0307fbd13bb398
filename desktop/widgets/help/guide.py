"""The short guide: the day in five steps, and the keyboard's shortcuts."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QWidget

from desktop.portable import key_names
from desktop.widgets.controls import STRETCH, Label, column, numbered, row
from desktop.widgets.dialogs import Dialog

STEPS = {
    "Choose the patient": "On Patients, search for them or add a new one. The header shows whom "
    "new recordings are filed under.",
    "Connect the insoles": "The pair used last connects by itself. For another, choose Find "
    "insoles. Without any, try the demo.",
    "Run a test": "On Tests, pick one, tick any conditions such as barefoot, and press Start. "
    "Follow its instructions, and repeat it as often as you like.",
    "Review": "The results appear when the test ends. Review shows every stride and the pressure "
    "under each foot; Progress, on Patients, compares visits.",
    "Print": "Report writes a PDF. Set the clinic's name and the paper in Preferences.",
}
KEYS = {
    "Ctrl+1 to Ctrl+6": "Go to a page",
    "Ctrl+Return": "Start or finish the test",
    "L": "A line of the 10-metre walk",
    "Ctrl+R": "Start or stop recording",
    "M": "Set a marker",
    "Space": "Pause or play",
    "← →": "Step through a review",
    "+ −": "Zoom a review",
    "Del": "Exclude the selected strides",
    "Ctrl+F": "Find insoles",
    "Ctrl+O": "Open a recording",
    "Ctrl+P": "Report on what is in sight",
    "Ctrl+E": "Export what is in sight",
    "Ctrl+,": "Preferences",
    "F1": "This guide",
    "Ctrl+Q": "Quit",
}


class GuideDialog(Dialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, "A visit in five steps", 820)
        steps = column(spacing=18)
        for number, (name, text) in enumerate(STEPS.items(), 1):
            words = column(Label(name, "title"), Label(text, wrap=True), spacing=2)
            steps.addLayout(numbered(number, words))
        steps.addStretch(1)
        keys = QGridLayout()
        keys.setHorizontalSpacing(14)
        for index, (key, action) in enumerate(KEYS.items()):
            keys.addWidget(Label(key_names(key), "heading"), index, 0, Qt.AlignmentFlag.AlignRight)
            keys.addWidget(Label(action, "muted"), index, 1)
        both = row(steps, column(Label("Keyboard", "title"), keys, STRETCH), spacing=36)
        both.setStretch(0, 1)
        self.arrange([both], "Close", "Close")
        self.decline_button.hide()
