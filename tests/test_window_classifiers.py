"""Labelling, training and classifying in the window, on the synthetic walker."""

from dataclasses import replace
from datetime import UTC, datetime
from unittest.mock import Mock

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QApplication, QLineEdit

from desktop.devices.virtual.feet import WalkerFeet
from desktop.devices.virtual.walker import Bout, Walker
from desktop.model.clinic import Patient
from desktop.model.labels import Span
from desktop.reading import read_training_set
from desktop.storage import labels_file
from desktop.storage.classifier_file import list_classifiers
from desktop.storage.files import StorageError
from desktop.storage.labels_file import load_labels, save_labels
from desktop.widgets.classifiers import recordings_page
from desktop.widgets.classifiers.chooser import BUILT_IN
from desktop.widgets.classifiers.dialog import ClassifiersDialog
from desktop.widgets.classifiers.labels_card import RenameDialog
from desktop.widgets.dialogs import Question
from desktop.widgets.plots.label_marks import label_colour
from tests.gait_walks import pressure_only, walk
from tests.visit import Endless, choose_in_menu, opened
from tests.window_driver import in_qt_loop, near, pixels, ui, visible_text

__all__ = ["ui"]

SCRIPT = Bout("normal", 12), Bout("shuffling", 12)
SPANS = Span("brisk", 4, 14), Span("dragging", 16, 26)


def person(seed):
    return walk(*SCRIPT, layout="smartsole", rate_hz=50, seed=seed)[1]


def going(style):
    """Straight on, for as long as a test needs."""
    return Walker([Bout(style, 60)], seed=9)


def walk_files(folder, seed, spans=()):
    paths = []
    for side, foot in person(seed).feet.items():
        paths.append(folder / f"walk{seed}.{side}.imu.csv")
        values = np.column_stack([foot.time_s, foot.acc_m_s2, foot.gyr_deg_s])
        head = "time_s,acc_x,acc_y,acc_z,gyr_x,gyr_y,gyr_z"
        np.savetxt(paths[-1], values, "%.4f", ",", header=head, comments="")
    if spans:
        save_labels(paths, spans)
    return paths


def filed(library, seed, spans=()):
    patient = library.add_patient(Patient("", f"Demo {seed}"))
    day = datetime(2025, 3, seed, tzinfo=UTC)
    recording = replace(person(seed), virtual=library.demo)
    return library.file(recording, patient.id, started_at=day, labels=spans)


async def open_labels(ui, paths):
    review = (ui.window or ui.open()).review
    review.open_files(paths)
    await ui.until(lambda: list(review.paths) == paths and review.analyser.analysis)
    if not (review.classes and review.classes.isVisible()):
        await ui.press_button(review.gait.labels)
    ui.click(review.view.plots.windows.buttons["All"])
    await ui.until(lambda: review.classes.result.calls.labels)
    return review.classes


def drag(ui, from_s, to_s):
    review = ui.window.review
    canvas, area = (plot := review.view.plots.plots["pitch"]).canvas, plot.canvas.curves.area
    kinds = QEvent.Type
    for kind, time_s, held in (
        (kinds.MouseButtonPress, from_s, Qt.LeftButton),
        (kinds.MouseMove, (from_s + to_s) / 2, Qt.LeftButton),
        (kinds.MouseMove, to_s, Qt.LeftButton),
        (kinds.MouseButtonRelease, to_s, Qt.NoButton),
    ):
        place = QPointF(area.left() + area.width() * time_s / review.port.window_s, 20)
        event = QMouseEvent(kind, place, place, Qt.LeftButton, held, Qt.NoModifier)
        QApplication.sendEvent(canvas, event)


async def stored(ui):
    await ui.window.review.labelling.saved()
    spans = load_labels(ui.window.review.paths)
    return [(span.label, round(span.start_s), round(span.end_s)) for span in spans]


def lane_share(pane, lane, shade, from_s, to_s):
    """How much of that stretch is drawn in the shade."""
    lanes = pane.lanes
    line = pixels(lanes)[5 + 19 * list(lanes.lanes).index(lane)]
    return near(line[int(lanes.x_of(from_s)) : int(lanes.x_of(to_s))], label_colour(shade)).mean()


async def open_dialog(ui):
    choose_in_menu(ui, "Classifiers…")
    return await opened(ui, ClassifiersDialog)


def type_cell(ui, page, row, column, text):
    tree = page.tree
    ui.click(tree.viewport(), tree.visualRect(tree.model().index(row, column)).center())
    (editor,) = (edit for edit in tree.findChildren(QLineEdit) if edit.isVisible())
    editor.setText(text)
    tree.commitData(editor)
    tree.closeEditor(editor, tree.itemDelegate().EndEditHint.NoHint)


async def run(ui, dialog, page):
    ui.click(dialog.tabs.buttons[page])
    await ui.press_button(dialog.start_button)
    await ui.until(lambda: not dialog.job.running, 120)
    return dialog.job.state.text()


@in_qt_loop
async def test_label_train_save_review_and_live(ui, tmp_path):
    feet = WalkerFeet(going("normal"))
    window = ui.open("smartsole", feet=feet, speed=4.0)
    session = filed(window.clinic.library, 1)
    pane = await open_labels(ui, [session.path])
    for span in SPANS:
        pane.labels.name.setEditText(span.label)
        drag(ui, span.start_s, span.end_s)
    assert await stored(ui) == [("brisk", 4, 14), ("dragging", 16, 26)]

    dialog = await open_dialog(ui)
    page = dialog.recordings
    await ui.until(lambda: page.entries)
    page.add_files([*walk_files(tmp_path, 2, SPANS), *walk_files(tmp_path, 3, SPANS)])
    await ui.until(lambda: len(page.entries) == 3)
    assert await run(ui, dialog, "Train") == "Type who walked in walk2, under Recordings."
    ui.click(dialog.tabs.buttons["Recordings"])
    for row in (1, 2):
        type_cell(ui, page, row, recordings_page.PERSON, f"P{row}")
    assert [each.person for each in page.chosen()] == [session.patient_id, "P1", "P2"]
    assert dialog.form.numbers["hidden_units"].text() == "2000"
    dialog.form.numbers["hidden_units"].setText("100")
    dialog.form.numbers["learning_rate"].setText("0,01")
    assert await run(ui, dialog, "Train") == "Training has finished."
    view = dialog.train.view
    assert view.confusion.counts == ((3, 0), (0, 3))
    assert view.curve.figure.layers[1].x[-1] == 30 and view.curve.figure.layers[1].y[-1] > 90
    dialog.train.name.setText("<b>Mine</b>")
    await ui.press_button(dialog.train.save_button)
    await ui.shows(dialog, "Saved <b>Mine</b>.")
    ui.click(dialog.train.save_button)
    (await opened(ui, Question)).reject()
    dialog.reject()

    pane = await open_labels(ui, walk_files(tmp_path, 4))
    await ui.until(lambda: pane.result.chooser.count() == 2)
    ui.choose(pane.result.chooser, "<b>Mine</b>")
    await ui.until(lambda: "Left" in pane.lanes.lanes)
    assert lane_share(pane, "Left", 0, 5, 13) > 0.8 and lane_share(pane, "Right", 1, 17, 25) > 0.8

    ui.click(window.header.tabs["Live"])
    window.live.frame_timer.stop()
    window.tasks.has_children = True  # the model has to get there
    ui.click(window.live.welcome.buttons["Try the demo"])
    line = window.live.gait.classes
    await ui.until(lambda: line.chooser.count() == 2)
    ui.choose(line.chooser, "<b>Mine</b>")
    await ui.shows(line, "● brisk")
    feet.walker = going("shuffling")
    await ui.shows(line, "● dragging")

    ui.click((await open_dialog(ui)).tabs.buttons["Models"])
    await ui.press_button(dialog.models.delete_button)
    ui.click(ui.dialog(Question).accept_button)
    await ui.shows(line, "● shuffling")
    assert line.chooser.currentText() == BUILT_IN and not list_classifiers()


@in_qt_loop
async def test_live_tells_shuffling_out_of_the_box_through_virtual_insoles(ui):
    feet = WalkerFeet(going("normal"))
    window = await ui.open_demo("smartsole", feet=feet, speed=4.0)
    window.live.frame_timer.stop()
    line = window.live.gait.classes
    await ui.shows(line, "● walking")
    assert "short strides" not in visible_text(line).lower()
    feet.walker = going("shuffling")
    await ui.shows(line, "● shuffling")
    for words in ("Short strides 0.", "flat landing", "low lift", "Untested on real shuffling"):
        await ui.shows(line, words)
    assert line.why.width() >= line.why.fontMetrics().horizontalAdvance(line.why.text())
    assert window.width() == 1366 and window.height() <= 768
    feet.walker = going("standing")
    await ui.shows(line, "Cannot tell yet")


@in_qt_loop
async def test_without_an_imu_live_and_review_say_why_they_cannot_tell(ui):
    window = await ui.open_demo("solegait")
    reason = "Cannot tell: it needs an accelerometer and a gyroscope."
    await ui.shows(window.live.gait, reason)
    review = await ui.review(pressure_only(person(1)))
    await ui.press_button(review.gait.labels)
    await ui.shows(review.classes, reason)
    assert "Only a saved recording can be labelled." in visible_text(review.classes)


@in_qt_loop
async def test_spans_are_made_renamed_deleted_and_found_again(ui, tmp_path, monkeypatch):
    paths = walk_files(tmp_path, 1)
    pane = await open_labels(ui, paths)
    review, card = ui.window.review, pane.labels
    assert (
        lane_share(pane, "Result", 0, 7, 14) > 0.9 and lane_share(pane, "Result", 1, 17, 24) > 0.9
    )
    review.transport.seek(20)
    assert "Short strides" in visible_text(pane) and "No real labelled" in visible_text(pane)

    canvas = review.view.plots.plots["pitch"].canvas
    bare = pixels(canvas)
    drag(ui, 9, 9.05)
    assert not await stored(ui)  # a click only moves the cursor
    drag(ui, 8, 2)
    for time_s in (12, 20):
        review.transport.seek(time_s)
        ui.click(card.mark)
    assert await stored(ui) == [("walking", 2, 8), ("walking", 12, 20)]
    assert (pixels(canvas) != bare).any(axis=2)[10].mean() == pytest.approx(0.43, abs=0.06)
    card.name.setEditText(" ")
    drag(ui, 22, 25)
    assert "The label is empty" in visible_text(card)

    ui.click_row(card.grid, 1)
    ui.click(card.rename)
    question = ui.dialog(RenameDialog)
    question.name.setText("=turning")
    ui.click(question.accept_button)
    ui.click_row(card.grid, 0)
    ui.click(card.delete)
    assert await stored(ui) == [("=turning", 12, 20)]
    ui.click(card.undo)
    assert len(await stored(ui)) == 2

    ui.click(review.gait.labels)
    drag(ui, 22, 25)  # with the pane closed, a drag only scrubs
    await open_labels(ui, walk_files(tmp_path, 2))
    assert not review.labelling.spans and not card.undo.isEnabled()
    await open_labels(ui, paths)
    await ui.until(lambda: card.grid.cells.count == 2)

    card.name.setEditText("standing")
    with monkeypatch.context() as patch:
        patch.setattr(labels_file, "save_labels", Mock(side_effect=StorageError("No room.")))
        drag(ui, 22, 25)
        notice = await ui.notice("labels", "not saved. No room.")
    assert card.saved.text() == "Not saved"
    ui.click(notice.buttons["Try again"])
    await ui.shows(card, "Autosaved")
    assert len(await stored(ui)) == 3

    (kept,) = tmp_path.glob("*.labels.json")
    kept.write_text("{damaged")
    review.open_files(paths)
    await ui.shows(card, kept.name)
    drag(ui, 22, 25)
    await review.labelling.saved()
    assert kept.read_text() == "{damaged"


@in_qt_loop
async def test_a_manifest_is_swept_and_ranked_and_work_can_be_cancelled(ui, tmp_path, monkeypatch):
    library = ui.open().clinic.library
    for seed in (1, 2, 3):
        filed(library, seed, SPANS)
    dialog = await open_dialog(ui)
    page = dialog.recordings
    await ui.until(lambda: len(page.entries) == 3)
    page.save_manifest(manifest := tmp_path / "set.csv")
    await ui.shows(dialog, "Saved the manifest")
    assert [each.spans for each in read_training_set(manifest)] == [SPANS] * 3
    page.add_manifest(manifest)
    await ui.until(lambda: [entry.origin for entry in page.entries] == ["Manifest"] * 3)

    dialog.form.model.setCurrentText("Softmax regression")
    dialog.sweep.values.setText("5, many")
    assert "Samples each cannot be 'many'" in await run(ui, dialog, "Sweep")
    dialog.sweep.values.setText("5, 20")
    assert await run(ui, dialog, "Sweep") == "The sweep has finished."
    figure, result = dialog.sweep.chart.figure, dialog.sweep.sweep
    assert list(figure.x_names.values()) == ["5", "20"]
    assert figure.layers[1].y == pytest.approx([100 * point.score for point in result.points])
    assert "optimistic" in visible_text(dialog.sweep)

    assert await run(ui, dialog, "Channels") == "The ranking has finished."
    channels = dialog.channels
    first = pixels(channels.histograms)
    ui.click_row(channels.grid, 3)
    assert channels.histograms.rank is channels.ranking.channels[3]
    assert (pixels(channels.histograms) != first).any()
    ui.click(channels.use_button)
    assert {*dialog.form.settings().channels} == {r.channel for r in channels.ranking.channels[:2]}

    monkeypatch.setattr("desktop.widgets.classifiers.train_page.train", endless := Endless())
    ui.click(dialog.start_button)
    await ui.until(lambda: dialog.job.progress.value() == 500)
    assert not dialog.start_button.isEnabled()
    ui.click(dialog.job.cancel_button)
    await ui.until(endless.ended.is_set)
    assert dialog.start_button.isEnabled() and dialog.train.view.classifier is None
