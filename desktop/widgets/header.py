"""The bar across the top: pages, the demo's label, the patient, Record and the menu."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import (
    QButtonGroup,
    QLabel,
    QLayout,
    QMenu,
    QSizePolicy,
    QStackedWidget,
    QWidget,
)

from desktop.model.clinic import Patient
from desktop.widgets.controls import STRETCH, Button, Label, Panel, row, set_plain_tip
from desktop.widgets.filing import patient_text
from desktop.widgets.icons import icon
from desktop.widgets.record_controls import RecordControls

_HEIGHT_PX = 54
_PATIENT_PX, _TIGHTEST = 150, 5
_DEMO = "Demo · virtual insoles"


class Header(Panel):
    def __init__(self, pages: QStackedWidget, controls: RecordControls, menu: QMenu) -> None:
        super().__init__("header")
        self.setFixedHeight(_HEIGHT_PX)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._pages, self._controls = pages, controls
        self._name, self._fitted = "", (0, 0, "")
        self.tabs: dict[str, Button] = {}
        self._group = QButtonGroup(self)
        self._tab_row = row(spacing=0)
        self._tab_row.setContentsMargins(18, 0, 10, 0)
        self._logo = logo = QLabel()
        logo.setPixmap(icon("solescope").pixmap(28, 28))
        self._brand = Label("Solescope", "brand")
        self.patient_button = Button("", role="badge")
        self.nobody_button = Button("", role="flat", icon_name="close", tip="Choose no patient")
        self.demo_label = Label(_DEMO, "virtual")
        self.demo_label.setToolTip(_DEMO)
        self.leave_demo = Button("Leave demo", role="small")
        self.menu_button = Button("", role="flat", icon_name="menu", tip="Menu")
        self.menu_button.setMenu(menu)
        layout = row(
            logo,
            self._brand,
            self._tab_row,
            self.demo_label,
            self.leave_demo,
            STRETCH,
            row(self.patient_button, self.nobody_button, spacing=0),
            controls,
            self.menu_button,
        )
        layout.setAlignment(self.demo_label, Qt.AlignmentFlag.AlignVCenter)
        layout.setContentsMargins(14, 0, 10, 0)
        self.setLayout(layout)
        self._group.idClicked.connect(pages.setCurrentIndex)
        pages.currentChanged.connect(self._page_changed)

    def add_page(self, name: str, page: QWidget) -> None:
        index = len(self.tabs)
        tab = self.tabs[name] = Button(name, role="tab", tip=f"Ctrl+{index + 1}")
        tab.setCheckable(True)
        tab.setShortcut(f"Ctrl+{index + 1}")
        tab.setFixedHeight(_HEIGHT_PX - 1)
        self._group.addButton(tab, index)
        self._tab_row.addWidget(tab)
        self._pages.addWidget(page)

    def replace_page(self, name: str, page: QWidget) -> None:
        index, pages = list(self.tabs).index(name), self._pages
        old = pages.widget(index)
        assert old
        pages.insertWidget(index, page)
        if pages.currentWidget() is old:
            pages.setCurrentWidget(page)
        pages.removeWidget(old)
        old.deleteLater()

    def show_demo(self, in_demo: bool, can_leave: bool) -> None:
        self.demo_label.setVisible(in_demo)
        self.leave_demo.setVisible(in_demo and can_leave)

    def show_patient(self, patient: Patient | None, recording: bool) -> None:
        """Whom a recording is, or will be, filed under."""
        self.nobody_button.setVisible(patient is not None and not recording)
        self._name = " ".join((patient.name or patient.code).split()) if patient else "No patient"
        self.patient_button.setAccessibleName(f"Patient: {self._name}")
        fate = f"are filed under {patient_text(patient)}" if patient else "stay unassigned"
        set_plain_tip(self.patient_button, f"Recordings {fate}")

    def fit(self) -> None:
        """Parts give way one after another, so that the window never has to widen."""
        if self._fitted != (self.width(), self.sizeHint().width(), self._name):
            for tightness in range(_TIGHTEST + 1):
                self._tighten(tightness)
                if self.sizeHint().width() <= self.width():
                    break
            self._fitted = self.width(), self.sizeHint().width(), self._name

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.fit()

    def _tighten(self, tightness: int) -> None:
        self._brand.setVisible(tightness < 1)
        self.demo_label.setText(_DEMO if tightness < 2 else "Demo")
        room_px = _PATIENT_PX if tightness < 3 else _PATIENT_PX // 2
        metrics = self.patient_button.fontMetrics()
        name = metrics.elidedText(self._name, Qt.TextElideMode.ElideRight, room_px)
        self.patient_button.setText(name.replace("&", "&&"))
        self._logo.setVisible(tightness < 4)
        self._controls.shows_note = tightness < _TIGHTEST
        self._controls.show_status()
        for each in self.findChildren(QLayout):
            each.invalidate()

    def _page_changed(self, index: int) -> None:
        if tab := self._group.button(index):
            tab.setChecked(True)
