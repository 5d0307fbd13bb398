"""Review of a session that is too long to read whole: its overview, zooming, and its file."""

import asyncio
import math
import os
import shutil
from dataclasses import replace
from datetime import UTC, datetime

import h5py
import numpy as np
import psutil
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QComboBox

from desktop import api
from desktop.analysis.drawing import long_traces
from desktop.analysis.drawing.long_traces import View
from desktop.analysis.drawing.traces import recording_traces
from desktop.devices.virtual.walker import Bout, Walker
from desktop.model import channels, overview
from desktop.model.calibration import Correction
from desktop.model.clinic import Patient
from desktop.model.recording import FootSignals, Recording
from desktop.model.sources import LoadedFoot
from desktop.storage.converted import write_recording
from desktop.storage.in_use import undisturbed
from desktop.storage.library.library import Library
from desktop.storage.recalibration import choices, recalibrate
from desktop.widgets.review import file_watch
from desktop.widgets.review.opening import open_recording
from tests.rig import connected, fast_lab, record
from tests.window_driver import curve, in_qt_loop, pixels, ui

__all__ = ["ui"]

LAP_S, LAPS = 60, 36
PAUSE_AT_S, PAUSE_S = 1200.0, 20 * 3600.0
SPIKE_S, SPIKE_KPA, SPIKE_CELL = PAUSE_S + 1717.37, 9000.0, 2


@pytest.fixture(scope="module")
def whole():
    """36 minutes of walking over a day, with one absurd sample."""
    lap = Walker([Bout("normal", LAP_S - 2), Bout("standing", 2)]).recording(
        LAP_S, 100, "smartstep"
    )
    time_s = np.arange(LAPS * LAP_S * 100) / 100
    time_s[time_s >= PAUSE_AT_S] += PAUSE_S
    feet = {}
    for side, foot in lap.feet.items():
        signals = foot.pressure, foot.acc_m_s2, foot.gyr_deg_s
        tiled = (np.tile(each.astype(np.float32), (LAPS, 1)) for each in signals)
        feet[side] = FootSignals(time_s, 100, *tiled, layout=foot.layout)
    feet["left"].pressure[time_s.searchsorted(SPIKE_S - 0.001), SPIKE_CELL] = SPIKE_KPA
    return Recording(feet, "test", datetime(2026, 3, 2, 9, tzinfo=UTC))


@pytest.fixture(scope="module")
def session(whole, tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "day.h5"
    write_recording(whole, path, whole.started_at, lambda _: None)
    return path


@pytest.fixture
def copy(session, tmp_path, monkeypatch):
    monkeypatch.setattr(file_watch, "EVERY_S", 0.02)
    return shutil.copy2(session, tmp_path / session.name)


async def opened(ui, path, analysed=False, **options):
    review = ui.open().review
    review.open_files([path], **options)
    await ui.until(lambda: review.reader)
    if not analysed:
        review.analyser.cancel()
    return await settled(ui)


async def settled(ui):
    review = ui.window.review
    await ui.until(lambda: review.reader.settled and review.reader.view[:2] == shown(review))
    return review


def shown(review):
    return review.port.start_s, review.port.window_s


def share_of(review, time_s):
    return (time_s - review.port.start_s) / review.port.window_s


def turn_wheel(canvas, share, notches, modifiers=Qt.NoModifier):
    area = canvas.curves.area
    place = QPointF(area.left() + share * area.width(), area.center().y())
    turn = QPoint(), QPoint(0, round(120 * notches))
    event = QWheelEvent(place, place, *turn, Qt.NoButton, modifiers, Qt.NoScrollPhase, False)
    QApplication.sendEvent(canvas, event)


def spike_share(plot):
    """Where the curve peaks, if it reaches the top half, which walking never does."""
    drawn = curve(plot, "left")
    rows, columns = np.nonzero(drawn[: len(drawn) // 2])
    return columns[rows <= rows[0] + 2].mean() / drawn.shape[1] if len(rows) else None


def assert_overview_fits(path, side):
    traces = recording_traces(api.load(path))[side]
    values = np.hstack([traces.table[:, : overview.CURVES], traces.pressure])
    with h5py.File(path) as file:
        levels = file[side]["overview"]
        assert len(levels) == 6
        for level in levels.values():
            width_s = level.attrs["bin_s"]
            numbers, starts = np.unique(traces.time_s // width_s, return_index=True)
            np.testing.assert_array_equal(level["time_s"], numbers * width_s)
            for name, reduce in (("low", np.fmin), ("high", np.fmax)):
                assert level[name].compression == "gzip"
                np.testing.assert_allclose(level[name], reduce.reduceat(values, starts), atol=1e-3)
            gaps = traces.table[starts, channels.AFTER_GAP]
            np.testing.assert_array_equal(level["after_gap"], gaps)
        return levels["5/high"][:]


def test_the_overview_holds_each_bins_extremes(session):
    assert assert_overview_fits(session, "left")[:, overview.CURVES + SPIKE_CELL].max() == SPIKE_KPA


async def test_a_recording_gets_an_overview_and_recalibration_renews_it(tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "_MOST_WHOLE_VALUES", 1000)
    async with connected(fast_lab("hermes")) as station:
        path = (await record(station, tmp_path / "walk.h5", 8)).path
    before = {side: assert_overview_fits(path, side) for side in ("left", "right")}
    present = choices(path)["left"].present or Correction()
    recalibrate(path, {"left": replace(present, masked=(0,))})
    assert np.isnan(assert_overview_fits(path, "left")[:, overview.CURVES]).all()
    assert np.isfinite(before["left"][:, overview.CURVES]).all()
    np.testing.assert_array_equal(assert_overview_fits(path, "right"), before["right"])


def test_tiles_agree_with_a_whole_reading_and_memory_is_bounded(session, whole, monkeypatch):
    monkeypatch.setattr(long_traces, "_CACHE_BYTES", 3 << 20)
    tiles = open_recording([session], None, None, lambda _: None).long[1]
    truth = recording_traces(replace(whole, feet={"left": whole.feet["left"]}))["left"]
    for start_s in (0, 500, PAUSE_AT_S - 40, PAUSE_AT_S + PAUSE_S - 40, SPIKE_S):
        keys = tiles.keys(view := View(start_s, 80, 1000))
        for key in tiles.missing(keys):
            tiles.put(key, tiles.read(key))
        tiles.trim(keys)
        assert tiles.size_bytes <= 3 << 20
        part = tiles.traces(view, "plots")["left"]
        rows = truth.time_s.searchsorted(part.time_s[0]) + np.arange(len(part.time_s))
        np.testing.assert_array_equal(part.pressure, truth.pressure[rows])
        np.testing.assert_allclose(part.table, truth.table[rows], atol=0.2)  # pitch, in degrees
        assert (part.limits(channels.FIRST_CELL)[1] == SPIKE_KPA) == (start_s == SPIKE_S)


@in_qt_loop
async def test_a_one_sample_spike_is_drawn_at_every_zoom(ui, session):
    review = await opened(ui, session)
    stack, windows_s = review.view.plots, []
    force, cell = stack.plots["force"], stack.plots["pressure"]
    stack.toggle_cell(SPIKE_CELL)
    ui.click(stack.windows.buttons["All"])
    while review.port.window_s not in windows_s:
        await settled(ui)
        windows_s.append(review.port.window_s)
        share = share_of(review, SPIKE_S)
        for plot in (force, cell):
            assert spike_share(plot) == pytest.approx(share, abs=0.005), windows_s
        turn_wheel(force.canvas, share, 1)
    assert (len(windows_s), windows_s[-1]) == (42, 0.1) and windows_s[0] > PAUSE_S
    assert not any(button.isChecked() for button in stack.windows.buttons.values())
    turn_wheel(force.canvas, 0.5, -50)
    assert stack.windows.buttons["All"].isChecked()
    drawn = curve((await settled(ui)).view.plots.plots["gyr"], "right").any(axis=0)
    assert drawn[:5].any() and not drawn[len(drawn) // 20 : -len(drawn) // 20].any()


@in_qt_loop
async def test_panning_scrubbing_playing_and_the_heatmap(ui, session, whole):
    review = await opened(ui, session, at_s=SPIKE_S)
    force, heatmap = review.view.plots.plots["force"], review.view.heatmap
    ui.choose(heatmap.findChild(QComboBox), "0–400 kPa")
    assert spike_share(force) == pytest.approx(0.5, abs=0.01)
    turn_wheel(force.canvas, 0.5, -2, Qt.ShiftModifier)
    assert spike_share(force) == pytest.approx(0.25, abs=0.01)
    start, width_px = force.canvas.curves.area.center().toPoint(), force.canvas.curves.area.width()
    QTest.mousePress(force.canvas, Qt.RightButton, Qt.NoModifier, start)
    QTest.mouseMove(force.canvas, start + QPoint(round(0.4 * width_px), 0))
    QTest.mouseRelease(force.canvas, Qt.RightButton)
    assert spike_share(force) == pytest.approx(0.65, abs=0.01)

    ui.click(review.view.plots.windows.buttons["All"])
    for time_s in np.linspace(20, 700.6, 30):
        review.transport.seek(time_s)
        await asyncio.sleep(0)
    await ui.until(lambda: review.reader.moment[1] == 700.6)
    from_disk = pixels(heatmap)
    review.transport.seek(PAUSE_AT_S - 0.2)
    ui.click(review.transport.play_button)
    await ui.until(lambda: review.transport.time_s > PAUSE_AT_S + PAUSE_S)
    await ui.review(whole)
    review.analyser.cancel()
    review.transport.seek(700.6)
    assert (pixels(heatmap) != from_disk).mean() < 1e-4


@in_qt_loop
async def test_the_analyses_read_the_file_and_agree_with_the_api(ui, session, whole):
    review = await opened(ui, session, analysed=True)
    analysis, gait = await ui.until(lambda: review.analyser.analysis), review.gait
    assert analysis.as_dict() == api.analyze(session).as_dict()
    review.analyser.set_span(100, 500)
    await ui.until(lambda: not review.analyser.busy)
    analysis, foot = review.analyser.analysis, whole.feet["right"]
    gait.show_view("Overlay")
    ui.choose(gait.overlay.signal, "Angular rate: y pitch")
    await ui.until(lambda: gait.overlay.charts["right"].figure.units == "°/s")
    expected = api.overlay(analysis.strides, "right", foot.time_s, foot.gyr_deg_s[:, 1])
    np.testing.assert_allclose(gait.overlay.charts["right"].figure.layers[-1].y, expected.mean)
    gait.show_view("Pressure")
    assert (await ui.until(lambda: gait.pressure.result)).feet["right"].counted_steps > 250


@pytest.mark.parametrize("flaw", ["absent", "damaged"])
@in_qt_loop
async def test_a_session_without_an_overview_gets_one_and_is_not_changed(ui, copy, flaw):
    with h5py.File(copy, "r+") as file:
        if flaw == "absent":
            del file["left/overview"]
        else:
            file["left/overview/3/high"].id.write_direct_chunk((0, 0), b"no deflate stream")
    before = copy.read_bytes()
    review = ui.open().review
    review.opened.connect(lambda: review.view.plots.set_window(math.inf))
    windows_s = []

    def note_windows():
        windows_s.append(review.port.window_s)
        review.reader.arrived.connect(lambda: windows_s.append(review.port.window_s))

    review.opened.connect(note_windows)
    review.opened.connect(review.analyser.cancel)
    review.open_files([copy])
    await ui.until(lambda: windows_s and min(windows_s) < 600 and windows_s[-1] > PAUSE_S)
    await settled(ui)
    share = spike_share(review.view.plots.plots["force"])
    assert share == pytest.approx(share_of(review, SPIKE_S), abs=0.005)
    assert copy.read_bytes() == before and not ui.window.notices.shown


@in_qt_loop
async def test_a_file_that_goes_returns_and_is_replaced(ui, copy, whole):
    review = await opened(ui, copy)
    force, away = review.view.plots.plots["force"], copy.with_name("away.h5")
    await ui.until(lambda: str(copy) not in [f.path for f in psutil.Process().open_files()])
    with undisturbed(copy):
        copy.rename(away)
    review.show_moment(SPIKE_S)
    await ui.notice("review file", "day.h5 was moved or deleted")
    assert not curve((await settled(ui)).view.plots.plots["force"], "left").any()
    away.rename(copy)
    await ui.until(lambda: spike_share(force) and not ui.window.notices.shown)

    short = replace(whole, feet={"left": LoadedFoot(whole.feet["left"]).rows(0, 500)})
    write_recording(short, copy, datetime.now(UTC), lambda _: None)
    notice = await ui.notice("review file", "has changed since it was opened")
    ui.click(notice.buttons["Open again"])
    await ui.until(lambda: review.recording and review.recording.span_s[1] < 5)
    assert not ui.window.notices.shown


@in_qt_loop
async def test_a_damaged_stretch_is_named_and_the_rest_is_shown(ui, copy):
    with h5py.File(copy, "r+") as file:
        file["left/acc"].id.write_direct_chunk((4096 * 10, 0), b"no deflate stream")
    review = await opened(ui, copy, analysed=True)
    await ui.until(lambda: "day.h5 is damaged" in review.analyser.problem)
    review.show_moment(430)
    await ui.notice("review file", "is left blank")
    force = (await settled(ui)).view.plots.plots["force"]
    assert curve(force, "right").any() and not curve(force, "left").any()
    review.show_moment(SPIKE_S)
    assert spike_share((await settled(ui)).view.plots.plots["force"])


@in_qt_loop
async def test_the_library_moves_and_erases_a_session_in_review(ui, copy, tmp_path, monkeypatch):
    library, real_replace = Library(tmp_path / "library"), os.replace

    def replace_as_on_windows(source, target):
        held = [f.path for f in psutil.Process().open_files() if f.path.endswith(".h5")]
        if any(path.startswith(str(source)) for path in held):
            raise PermissionError(13, "The file is being used")
        real_replace(source, target)

    monkeypatch.setattr(os, "replace", replace_as_on_windows)
    first, second = (library.add_patient(Patient("", code)) for code in ("A", "B"))
    review = await opened(ui, copy, analysed=True)
    filed = await asyncio.to_thread(library.file, copy, first.id)
    moved = await asyncio.to_thread(library.move_session, filed.id, second.id)
    review.show_moment(SPIKE_S)
    assert spike_share((await settled(ui)).view.plots.plots["force"])
    await ui.until(lambda: review.paths == [moved.path.resolve()])
    assert not review.analyser.problem
    await asyncio.to_thread(library.erase_patient, second.id)
    await ui.until(review.empty.isVisible)
    assert review.recording is None and not moved.path.exists() and not ui.window.notices.shown
