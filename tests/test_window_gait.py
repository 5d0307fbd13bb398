"""Gait in the review, against what solescope analyze gives for the same files and choices."""

import asyncio
import json
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QFileDialog

from desktop import api
from desktop.analysis.gait import labels
from desktop.analysis.gait.table import MEASURES
from desktop.cli.main import main
from desktop.devices.virtual.walker import Bout
from desktop.widgets.gait.bar import SpanDialog
from desktop.widgets.theme import look
from tests.gait_walks import changed, imu_only, recorded, walk
from tests.window_driver import in_qt_loop, near, pixels, ui, visible_text

__all__ = ["ui"]
CLOSE = "next_initial_contact_s"


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("session"), seconds=30)


@pytest.fixture
def command(capsys):
    def run(*arguments):
        capsys.readouterr()
        assert main(["analyze", "--json", *map(str, arguments)]) == 0
        printed = json.loads(capsys.readouterr().out)
        del printed["pedobarography"]
        return printed

    return run


def short_walk():
    return walk(Bout("limping", 20), layout="hermes")[1]


async def settled(ui):
    analyser = ui.window.review.analyser
    await ui.until(lambda: not analyser.busy)
    return analyser.analysis


async def opened(ui, *paths):
    review = (ui.window or ui.open()).review
    before = review.recording
    review.open_files(paths)
    await ui.until(lambda: review.recording is not before)
    await settled(ui)
    return review


async def go_to(ui, view):
    await settled(ui)
    ui.click(ui.window.review.gait.bar.views.buttons[view])
    await asyncio.sleep(0.02)


def rows(grid):
    model = grid.model()
    heads = [model.headerData(c, Qt.Horizontal) for c in range(model.columnCount())]
    return [
        {head: model.index(r, c).data().replace("−", "-") for c, head in enumerate(heads)}
        for r in range(model.rowCount())
    ]


async def check_summary(ui, printed):
    await go_to(ui, "Summary")
    view, analysis = ui.window.review.gait.summary, await settled(ui)
    assert json.loads(json.dumps(analysis.as_dict())) == printed
    summary, text = analysis.summary, visible_text(view)
    shown = {row["Measure"]: row for row in rows(view.measures)}
    for side, foot in summary.feet.items():
        assert foot.measures
        for name, statistic in foot.measures.items():
            cell = shown[labels.title(MEASURES[name])][side.title()]
            values = [statistic.mean] + [statistic.sd] * (statistic.sd is not None)
            assert [float(part) for part in cell.split("±")] == pytest.approx(
                values, abs=0.51 * 10 ** -MEASURES[name].decimals
            )
        assert all(reason.lower() in text.lower() for reason in foot.unavailable.values())
    assert f"{printed['cadence_steps_min']:.1f} | steps/min" in text
    assert all(notice in text for notice in summary.notices)


async def save_as(ui, path):
    ui.window.review.gait.table.save.click()
    dialog = ui.dialog(QFileDialog)
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
    dialog.findChild(type(dialog.focusWidget()), "fileNameEdit").setText(str(path))
    dialog.accept()


@pytest.mark.parametrize(
    "pattern",
    [
        "pressure/moticon/230927_102114.txt",
        "imu/mad_walk.*.imu.csv",
        "imu/mad_stairs_down.left.imu.csv",
        "pressure/gaitpdb/SiPt34_01.txt.gz",
    ],
)
@in_qt_loop
async def test_real_recordings_show_the_commands_results(ui, data, command, pattern):
    paths = sorted(data.glob(pattern))
    review = await opened(ui, *paths)
    await check_summary(ui, command(*paths))
    for view in review.gait.bar.views.buttons:
        if view != "Days":
            await go_to(ui, view)
    assert not review.gait.bar.views.buttons["Days"].isVisible()
    assert (ui.window.width(), ui.window.height()) == (1366, 700)
    if "gaitpdb" in pattern:
        assert "needs an accelerometer" in review.gait.path.above.figure.when_empty
        offered = {key for key, switch in review.view.plots.switches.items() if switch.isVisible()}
        assert offered == {"force", "relative"}  # its totals are newtons, but its cells have no kPa
    else:
        assert near(pixels(review.gait.path.above), look.theme.foot("left")).sum() > 100


@in_qt_loop
async def test_a_span_and_exclusions_give_the_commands_summary_and_file(
    ui, session, command, tmp_path
):
    gait = (await opened(ui, session)).gait
    await check_summary(ui, command(session))
    await go_to(ui, "Strides")
    ui.click_row(gait.table.grid, 12)
    ui.click_row(gait.table.grid, 14, Qt.ShiftModifier)
    ui.click(gait.table.exclude)
    await settled(ui)
    ui.click_row(gait.table.grid, 13)
    ui.click(gait.table.restore)

    gait.bar.span_actions["Type the times…"].trigger()
    dialog = ui.dialog(SpanDialog)
    for start, end, problem in (("soon", "", "not a time"), ("0:20", "4", "after it starts")):
        dialog.ends[0].setText(start), dialog.ends[1].setText(end)
        ui.click(dialog.accept_button)
        assert problem in visible_text(dialog)
    dialog.ends[0].setText("4,5"), dialog.ends[1].setText("0:26")
    ui.click(dialog.accept_button)

    ours, theirs = tmp_path / "ours.csv", tmp_path / "theirs.csv"
    await save_as(ui, ours)  # while the summary is still being revised
    await ui.notice("strides", "Saved")
    choices = "--from", 4.5, "--to", 26, "--exclude", "12,14"
    await check_summary(ui, command(session, *choices, "--strides", theirs))
    assert ours.read_bytes() == theirs.read_bytes()
    assert gait.bar.span.text() == "0:04.5 to 0:26.0, 2 excluded"
    statuses = [row["Status"] for row in rows(gait.table.grid)]
    assert (statuses[0], statuses[12], statuses[13]) == ("Outside", "Excluded", "Steady")

    before = session.read_bytes()
    await save_as(ui, session)
    await ui.notice("error", "would be lost")
    assert session.read_bytes() == before
    await opened(ui, session)
    assert gait.bar.span.text() == "Whole recording"


@in_qt_loop
async def test_sensors_and_reference_methods_keep_the_same_swing_excluded(ui, session, command):
    review = await opened(ui, session)
    review.analyser.set_excluded([12])
    swing = (await settled(ui)).strides.where(12)
    for text, options in (
        ("Motion (IMU) only", ("--use", "imu")),
        ("Reference: Solegait", ("--method", "solegait")),
        ("Reference: smartSole", ("--method", "smartsole")),
    ):
        ui.choose(review.gait.bar.detector, text)
        analysis = await settled(ui)
        (row,) = analysis.settings.selection.excluded
        assert analysis.strides["foot"][row] == swing["foot"]
        assert analysis.strides[CLOSE][row] == pytest.approx(swing[CLOSE], abs=0.2)
        await check_summary(ui, command(session, *options, "--exclude", row))
    await ui.review(imu_only(short_walk()))
    box = review.gait.bar.detector
    offered = [box.itemText(n) for n in range(box.count()) if box.model().item(n).isEnabled()]
    assert offered == ["All usable sensors", "Motion (IMU) only", "Reference: smartSole"]


@in_qt_loop
async def test_the_table_and_the_plots_lead_each_other(ui):
    review = await ui.review(short_walk())
    await go_to(ui, "Strides")
    table, strides = review.gait.table, (await settled(ui)).strides
    canvas = review.view.plots.plots["force"].canvas
    area = canvas.curves.area
    ui.click_row(table.grid, 14)
    contact_s = strides["initial_contact_s"][14]
    assert review.transport.time_s == pytest.approx(contact_s)

    def x_px(time_s):  # the chosen stride's contact is in the middle of five seconds
        return round(area.center().x() + area.width() * (time_s - contact_s) / 5)

    marked = pixels(canvas)
    ui.click(review.gait.events)
    marks = np.flatnonzero((marked != pixels(canvas)).any(axis=(0, 2)))
    events_px = np.array([x_px(t) for t in (*strides[CLOSE], *strides["toe_off_s"])])
    apart_px = np.abs(np.subtract.outer(marks, events_px))
    in_sight = (events_px > area.left()) & (events_px < area.right())
    assert in_sight.sum() > 10 and apart_px[:, in_sight].min(axis=0).max() <= 1
    assert apart_px.min(axis=1).max() <= 7

    ui.click(canvas, QPoint(x_px(strides["initial_contact_s"][16] + 0.1), 20))
    assert table.current == 16
    ui.click_row(table.grid, 8)
    ui.press(Qt.Key_Delete)
    assert (await settled(ui)).settings.selection.excluded == {8}
    ui.click_row(table.grid, 20, Qt.ShiftModifier)
    ui.click(table.as_span)
    statuses = (await settled(ui)).strides["status"]
    assert np.flatnonzero(statuses != "outside").tolist() == list(range(8, 21))
    ui.press(Qt.Key_Space)
    assert review.transport.playing


@in_qt_loop
async def test_overlay_trend_definitions_and_activity(ui):
    recording = short_walk()
    gait = (await ui.review(recording)).gait
    await go_to(ui, "Overlay")
    analysis, foot = await settled(ui), recording.feet["right"]
    ui.choose(gait.overlay.signal, "Angular rate: y pitch")
    chart = gait.overlay.charts["right"]
    await ui.until(lambda: chart.figure.units == "°/s")
    expected = api.overlay(analysis.strides, "right", foot.time_s, foot.gyr_deg_s[:, 1])
    layers = {layer.style: layer for layer in chart.figure.layers}
    assert layers["line"].y == pytest.approx(expected.mean, abs=0.01)
    assert layers["band"].y[:101] == pytest.approx(expected.mean + expected.sd, abs=0.01)
    x_px, y_px = (np.round(p).astype(int) for p in chart.to_pixels(expected.percent, expected.mean))
    assert near(pixels(chart)[y_px, x_px], look.theme.foot("right"), 90).mean() > 0.8

    await go_to(ui, "Trend")
    ui.choose(gait.trend.feature, "Stride length, m")
    chart, length_m = gait.trend.detrended, analysis.strides["stride_length_m"]
    row = int(np.flatnonzero(analysis.strides["status"] == "steady")[9])
    off_m = length_m[row] - analysis.trends["stride_length_m"][row]
    x_px, y_px = map(round, chart.to_pixels(analysis.strides[CLOSE][row], off_m))
    assert near(pixels(chart)[y_px, x_px], look.theme.foot(analysis.strides["foot"][row]))
    ui.click(chart, QPoint(x_px, y_px))
    assert gait.table.isVisible() and gait.table.current == row

    await go_to(ui, "Summary")
    assert set(labels.DEFINITIONS) == {*MEASURES, *labels.PEAKS, *labels.WALK}
    ui.click_row(gait.summary.measures, 3)
    assert "Swing time | From a foot's toe-off" in visible_text(gait.summary)

    await go_to(ui, "Activity")
    lanes = [text.split(" ·")[0] for text in gait.activity.chart.figure.lanes.values()]
    assert {"Walking", "Standing"} <= set(lanes)
    ui.click_row(gait.activity.bouts, 0)
    assert ui.window.review.transport.time_s == pytest.approx(analysis.summary.bouts[0].start_s)


@in_qt_loop
async def test_weights_sum_to_one_and_apply_elsewhere_only_once_saved(ui, session, command):
    view = (await opened(ui, session)).gait.instability
    await go_to(ui, "Instability")
    editor, default = view.editor, command(session)["instability"]
    assert f"{default:.2f}" in visible_text(view.index) and not editor.save.isEnabled()
    moves = ("speed", 100), ("speed", 0), ("pressure_correlation", 83), ("speed", 61)
    for feature, hundredths in moves:
        editor.sliders[feature].setValue(hundredths)
        assert editor.sliders[feature].value() == hundredths
        assert sum(slider.value() for slider in editor.sliders.values()) == 100
    edited = (await settled(ui)).summary.instability
    assert abs(edited - default) > 0.1 and f"{edited:.2f}" in visible_text(view.index)
    parts = [float(row["Adds to the index"]) for row in rows(view.terms)]
    assert sum(parts) == pytest.approx(float(rows(view.episodes)[0]["Index"]), abs=0.05)
    assert "Not saved" in visible_text(editor) and api.load_weights() == api.Weights()
    ui.click(editor.save)
    await ui.shows(editor, "apply to every analysis")
    assert api.load_weights().speed == 0.61
    await check_summary(ui, command(session))


@in_qt_loop
async def test_a_damaged_weights_file_is_named_and_kept(ui, home):
    (path := home / "instability-weights.json").write_text("{")
    await ui.review(short_walk())
    await ui.notice("error", path.name)
    assert (await settled(ui)).settings.weights == api.Weights() and path.read_text() == "{"


@in_qt_loop
async def test_no_walking_and_unusable_signals_give_words_not_numbers(ui):
    gait = (await ui.review(walk(Bout("sitting", 4), layout="hermes")[1])).gait
    for view in ("Summary", "Overlay", "Trend", "Foot path"):
        await go_to(ui, view)
        assert (
            gait.message.headline.isVisible() and gait.message.headline.text() == "No strides found"
        )
    assert not gait.table.save.isEnabled()
    await go_to(ui, "Activity")
    assert any("Sitting" in lane for lane in gait.activity.chart.figure.lanes.values())

    def without_gravity(foot):
        return replace(foot, acc_m_s2=foot.acc_m_s2 - foot.acc_m_s2[:200].mean(axis=0))

    await ui.review(changed(imu_only(short_walk()), without_gravity))
    await go_to(ui, "Summary")
    assert (
        gait.message.headline.text() == "No analysis"
        and "gravity" in gait.message.explanation.text()
    )


@in_qt_loop
async def test_the_analysis_shows_progress_and_can_be_cancelled_and_run_again(ui, monkeypatch):
    ended = threading.Event()

    def endless(*_args, progress, **_options):
        try:
            for _ in range(3000):
                progress(0.4)
                time.sleep(0.01)
        except api.Cancelled:
            ended.set()
            raise

    with monkeypatch.context() as patch:
        patch.setattr(api, "analyze", endless)
        bar = (await ui.review(short_walk())).gait.bar
        await ui.until(lambda: bar.progress.isVisible() and bar.progress.value() == 400)
        ui.click(bar.cancel)
        await ui.until(ended.is_set)
    assert "cancelled" in visible_text(bar)
    await ui.press_button(bar.retry)
    assert (await settled(ui)).summary.strides > 20 and not bar.progress.isVisible()


@in_qt_loop
async def test_in_a_narrow_window_the_choices_move_under_the_views(ui):
    bar = (await ui.review(short_walk())).gait.bar
    await go_to(ui, "Summary")

    def under():
        return bar.span.mapTo(bar, QPoint()).y() >= bar.views.geometry().bottom()

    assert not under()
    ui.window.resize(1024, 700)
    await ui.until(under)
    assert ui.window.width() == 1024
