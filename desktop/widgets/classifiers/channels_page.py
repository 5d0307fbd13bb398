"""Ranks the channels by how far apart they set the labels, by dynamic time warping."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from desktop.analysis.classification.ranking import Ranking, rank_channels
from desktop.model.classifier import CHANNELS, UNITS, Unit
from desktop.reading import open_recording
from desktop.widgets.classifiers.job import Job
from desktop.widgets.classifiers.matrices import Histograms
from desktop.widgets.classifiers.page import Chosen, Results
from desktop.widgets.controls import STRETCH, Button, Label, Remark, Segments, column, row
from desktop.widgets.figures.grid import Grid
from desktop.widgets.wording import number_text

_HINT = "A useful channel differs much between labels and little within them: its ratio is high."


class ChannelsPage(QWidget):
    channels_chosen = Signal(tuple)

    def __init__(self, chosen: Chosen, job: Job) -> None:
        super().__init__()
        self._chosen, self._job = chosen, job
        self._unit: Unit = "strides"
        self.ranking: Ranking | None = None
        self.unit = Segments("What is compared", {u.title(): u for u in UNITS}, self._unit)
        self.grid, self.histograms = Grid("Channels by rank", selects=True), Histograms()
        self.title, self.notices = Label("", "title"), Remark("caution")
        self.use_button = Button("Train on the best two", self._use_best, role="small")
        content = row(spacing=22)
        content.addLayout(column(self.grid, self.notices, row(self.use_button, STRETCH)), 2)
        content.addLayout(column(self.title, self.histograms, spacing=2), 3)
        self.results = Results(
            "Rank the channels",
            "Labelled strides or chunks are warped onto one another, channel by channel. The "
            "distances appear here, as a histogram for each pair of labels.",
            content,
        )
        choice = row(Label("Compare"), self.unit, Label(_HINT, "muted"), STRETCH, spacing=12)
        self.setLayout(column(choice, self.results, spacing=12))
        self.unit.chosen.connect(self._set_unit)
        self.grid.selectionModel().selectionChanged.connect(self._show_selected)

    def start(self) -> None:
        work = partial(rank_channels, self._chosen(), open_recording, unit=self._unit)
        self._job.run("The ranking", work, self._show)

    def _set_unit(self, unit: Unit) -> None:
        self._unit = unit

    def _show(self, ranking: Ranking) -> None:
        self.ranking = ranking
        rows = [
            [CHANNELS[rank.channel]]
            + [number_text(value, 2) for value in (rank.within, rank.between, rank.ratio)]
            for rank in ranking.channels
        ]
        self.grid.show_rows(("Channel", "Within", "Between", "Ratio"), rows)
        self.grid.fix_width(0, 170)
        self.grid.selectRow(0)
        self._show_selected()
        self.notices.setText(" ".join(ranking.notices))
        self.results.show_content()

    def _show_selected(self) -> None:
        if self.ranking and (rows := self.grid.selectionModel().selectedRows()):
            rank = self.ranking.channels[rows[0].row()]
            self.title.setText(f"{CHANNELS[rank.channel]}, by {self.ranking.unit}")
            self.histograms.show_rank(self.ranking.labels, rank)

    def _use_best(self) -> None:
        if self.ranking:
            self.channels_chosen.emit(tuple(rank.channel for rank in self.ranking.channels[:2]))
