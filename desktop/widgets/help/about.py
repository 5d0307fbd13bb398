"""What Solescope is and is not, and whose work it runs on."""

from collections.abc import Sequence

from PySide6.QtWidgets import QPlainTextEdit, QWidget

from desktop import __version__
from desktop.model.references import NOT_A_DEVICE
from desktop.widgets.controls import Label
from desktop.widgets.dialogs import Dialog
from desktop.widgets.figures.grid import Grid
from desktop.widgets.help.packages import Package

_QT = (
    "Qt and PySide6 are used under the GNU LGPL, version 3, as separate libraries that you may "
    "replace. Select a library to read its licence."
)


class AboutDialog(Dialog):
    def __init__(self, parent: QWidget, packages: Sequence[Package]) -> None:
        super().__init__(parent, f"Solescope {__version__}", 720)
        self.grid = Grid("Libraries", words=3, selects=True)
        rows = [(each.name, each.version, each.licence) for each in packages]
        self.grid.show_rows(("Library", "Version", "Licence"), rows)
        self.grid.fix_width(0, 170)
        self.grid.fix_width(1, 90)
        self.grid.setFixedHeight(210)
        self.text = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        self.text.setAccessibleName("The licence's text")
        self.text.setFixedHeight(160)
        self.grid.selectionModel().currentRowChanged.connect(
            lambda now, _: self.text.setPlainText(packages[now.row()].text)
        )
        self.grid.selectRow(0)
        body = [
            Label("Watch, record and analyse a pair of smart insoles.", "lead"),
            Label(NOT_A_DEVICE, "caution", wrap=True),
            Label(_QT, "muted", wrap=True),
            self.grid,
            self.text,
        ]
        self.arrange(body, "Close", "Close")
        self.decline_button.hide()
