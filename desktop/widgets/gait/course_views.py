"""How the walk went on: one measure's trend, and the path of the feet."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox

from desktop.analysis.gait import labels
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.review import Course, course, footfalls
from desktop.analysis.gait.summary import TOO_FEW
from desktop.analysis.gait.table import MEASURES
from desktop.widgets.controls import column, row
from desktop.widgets.figures.chart import Chart, Figure, Layer, Range, extent
from desktop.widgets.figures.grid import Grid
from desktop.widgets.gait.view import GaitView, card, foot_key, hint
from desktop.widgets.wording import UNKNOWN, number_text

_LEAST_HEIGHT_M = 3.0  # so that the drift of level walking is not drawn as a hill


def _trend_range(courses: list[Course], least: float) -> Range:
    """A stop or a turn must not flatten the steady strides into a line."""
    low, high = extent([own.values for own in courses], least)
    if not any(own.steady.any() for own in courses):
        return low, high
    bottom, top = extent([own.values[own.steady] for own in courses], least)
    return max(low, 2 * bottom - top), min(high, 2 * top - bottom)


class TrendView(GaitView):
    def __init__(self) -> None:
        super().__init__()
        self._analysis: GaitAnalysis | None = None
        self.feature = QComboBox(maxVisibleItems=len(MEASURES))
        self.feature.setAccessibleName("Measure")
        for name, measure in MEASURES.items():
            self.feature.addItem(labels.title(measure), name)
            place = self.feature.count() - 1
            self.feature.setItemData(place, labels.DEFINITIONS[name], Qt.ItemDataRole.ToolTipRole)
        self.feature.currentIndexChanged.connect(self._draw)
        self.trend, self.detrended, self.figures = Chart(), Chart(), Grid("Trend by side")
        self._key = foot_key()
        about = (
            "Dots: steady strides. Rings: the others, on the edge if off the scale. "
            "Line: the trend. Click a stride to see it."
        )
        beside = [self.feature, *self._key.values(), hint(about)]
        self.setLayout(column(card("Trend", beside, self.trend, self.detrended, self.figures)))
        for chart in (self.trend, self.detrended):
            chart.row_clicked.connect(self.row_wanted)

    def show_analysis(self, analysis: GaitAnalysis) -> None:
        self._analysis = analysis
        self._draw()

    def _draw(self) -> None:
        if self._analysis is None:
            return
        name, feet = self.feature.currentData(), self._analysis.summary.feet
        measure, courses = MEASURES[name], {s: course(self._analysis, s, name) for s in feet}
        for side, key in self._key.items():
            key.setVisible(side in feet)
        least = 4 * 10.0**-measure.decimals
        y_range = _trend_range(list(courses.values()), least)
        dots, lines, detrended = [], [], []
        for side, own in courses.items():
            for rows, filled in ((~own.steady, False), (own.steady, True)):
                points = own.time_s[rows], own.values[rows].clip(*y_range), own.rows[rows]
                dots.append(Layer("dots" if filled else "rings", side, *points))
            lines.append(Layer("line", side, *own.trend))
            detrended.append(Layer("dots", side, own.time_s, own.detrended, own.rows))
        reasons = (foot.unavailable[name] for foot in feet.values() if name in foot.unavailable)
        absent = f"Not given: {next(reasons, TOO_FEW)}."
        span_s = extent([own.time_s for own in courses.values()], least=2)
        off_range = extent([layer.y for layer in detrended], least)
        for chart, title, layers, ends in (
            (self.trend, measure.label, dots + lines, y_range),
            (self.detrended, "Detrended: each steady stride less the trend", detrended, off_range),
        ):
            chart.show_figure(
                Figure(title, measure.unit, "", layers, span_s, ends, True, when_empty=absent)
            )
        fields = {
            "mean": "Mean",
            "trend_per_min": "Change a minute",
            "sd": "SD",
            "sd_about_trend": "SD about the trend",
        }
        table = []
        for side, foot in feet.items():
            statistic = foot.measures.get(name)
            texts = [
                number_text(getattr(statistic, f, None), measure.decimals, f == "trend_per_min")
                for f in fields
            ]
            texts = [text if text == UNKNOWN else f"{text} {measure.unit}" for text in texts]
            table.append([side.title(), f"{statistic.count if statistic else 0:,}", *texts])
        self.figures.show_rows(["Foot", "Strides used", *fields.values()], table)
        self.figures.fit_height()


class PathView(GaitView):
    def __init__(self) -> None:
        super().__init__()
        self.above, self.height_chart = Chart(), Chart()
        self._key = foot_key()
        about = (
            "A dot where the foot rests. Each foot's path starts at 0 and drifts, so the gap "
            "between them is not step width."
        )
        charts = row()
        for chart, share in ((self.above, 2), (self.height_chart, 1)):
            charts.addWidget(chart, share)
            chart.row_clicked.connect(self.row_wanted)
        self.setLayout(column(card("Foot path", [*self._key.values(), hint(about)], charts)))

    def show_analysis(self, analysis: GaitAnalysis) -> None:
        above: list[Layer] = []
        heights: list[Layer] = []
        notes: list[tuple[float, float, str]] = []
        for side, key in self._key.items():
            path = footfalls(analysis.strides, side)
            key.setVisible(bool(len(path)))
            for layers, x, y in (
                (above, path["x_m"], path["y_m"]),
                (heights, path["next_initial_contact_s"], path["z_m"]),
            ):
                layers += [Layer("faint", side, x, y), Layer("dots", side, x, y, path["row"])]
            if len(path) and not notes:
                notes.append((path["x_m"][0], path["y_m"][0], "First step"))
        reason = analysis.summary.unavailable.get("distance_m", "no stride has a length")
        self.above.show_figure(
            Figure(
                "From above",
                "m, to the left of the start",
                "m, forward from the start",
                above,
                to_scale=True,
                notes=notes,
                when_empty=f"Not given: {reason}.",
            )
        )
        self.height_chart.setVisible(bool(notes))
        y_range = extent([layer.y for layer in heights], _LEAST_HEIGHT_M)
        self.height_chart.show_figure(
            Figure("Height", "m, above the start", layers=heights, y_range=y_range, clock=True)
        )
