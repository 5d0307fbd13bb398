"""A patient's key results over visits."""

from collections.abc import Sequence

from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QComboBox, QGridLayout, QWidget

from desktop.analysis.assessments import FIGURES
from desktop.analysis.visits import Course, courses
from desktop.model.display_units import UnitSystem
from desktop.model.references import References
from desktop.storage.library.records import Session
from desktop.widgets.controls import STRETCH, Label, column, row
from desktop.widgets.library.trend_chart import TrendChart
from desktop.widgets.library.words import OWN_RESULT, TRENDS, kind_text
from desktop.widgets.wording import count_text

_THREE_ACROSS_PX = 900  # with less, a chart's heading would be cut
_KEY = "Since the visit before: ▲ ▼ a substantial change, △ ▽ a small one"


def thresholds_text(names: Sequence[str], references: References) -> str:
    """Whose thresholds judge these results, and which have none."""
    found = {name: references.get(f"{name}_change") for name in names}
    parts = [
        f"{each.title}: {each.values_text} ({each.citation}. Population: {each.population})."
        for each in found.values()
        if each and each.in_use
    ]
    if any(each and not each.in_use for each in found.values()):
        parts.append("Other changes are not judged until a threshold is set in Reference values.")
    return " ".join(parts)


class ProgressView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._courses: list[Course] = []
        self._references: References = {}
        self._system: UnitSystem = "metric"
        self._chosen = ""  # by the user; until then, the test with the most visits
        self.kind = QComboBox(sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.kind.setAccessibleName("Test to follow")
        self.kind.setMaximumWidth(420)
        self.kind.activated.connect(self._choose)
        self.charts = [TrendChart() for _ in range(len(TRENDS) + 1)]
        self._key, self.sources = Label(_KEY, "muted"), Label("", "muted", wrap=True)
        self._empty = Label("Results appear here after the first test.", "lead")
        self._grid, self._across = QGridLayout(), 0
        self._place_charts(3)
        top, empty = row(self.kind, STRETCH, self._key), row(STRETCH, self._empty, STRETCH)
        self.setLayout(column(top, self._grid, empty, self.sources))

    def show_sessions(
        self, sessions: Sequence[Session], references: References, system: UnitSystem
    ) -> None:
        self._system = system
        visits = ((s.started_at.astimezone().date(), s.trial, s.results or {}) for s in sessions)
        self._courses, self._references = courses(visits, references), references
        kinds = [kind_text(each.assessment, each.labels) for each in self._courses]
        self.kind.clear()
        for kind, course in zip(kinds, self._courses, strict=True):
            self.kind.addItem(f"{kind} ({count_text(len(course.days), 'visit')})", kind)
        self.kind.setCurrentIndex(max(self.kind.findData(self._chosen), 0))
        self._show_course()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._place_charts(3 if self.width() >= _THREE_ACROSS_PX else 2)

    def _place_charts(self, across: int) -> None:
        if across != self._across:
            self._across = across
            for at, chart in enumerate(self.charts):
                self._grid.removeWidget(chart)
                self._grid.addWidget(chart, *divmod(at, across))

    def _choose(self) -> None:
        self._chosen = self.kind.currentData()
        self._show_course()

    def _show_course(self) -> None:
        names: list[str] = []
        if self._courses:
            course = self._courses[self.kind.currentIndex()]
            names = [*TRENDS, OWN_RESULT[course.assessment]]
            if not any(name in course.points for name in TRENDS):  # a test without steady walking
                names = [name for name in course.points if name in FIGURES][: len(self.charts)]
            for chart, name in zip(self.charts, names, strict=False):
                chart.show_points(name, course.points.get(name, ()), course.days, self._system)
        for at, chart in enumerate(self.charts):
            chart.setVisible(at < len(names))
        for widget in (self.kind, self._key, self.sources):
            widget.setVisible(bool(names))
        self._empty.setVisible(not names)
        self.sources.setText(thresholds_text(names, self._references))
