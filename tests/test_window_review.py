"""What the plots and the heatmap draw, judged by their pixels."""

import asyncio
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtWidgets import QLabel

from desktop import api
from desktop.devices.virtual.walker import Walker
from desktop.errors import Cancelled
from desktop.formats.layouts import generic_layout
from desktop.model.layout_files import load_layout
from desktop.model.recording import FootSignals, Marker, Recording
from desktop.widgets.plots.sole_drawing import colour_scale
from desktop.widgets.theme import DARK, LIGHT, look
from tests.window_driver import curve, in_qt_loop, near, pixels, ui, visible_text

__all__ = ["ui"]


@pytest.fixture(scope="module")
def walk():
    return Walker("normal").recording(20)


def with_feet(recording, sides=("left", "right"), **changes):
    return replace(recording, feet={s: replace(recording.feet[s], **changes) for s in sides})


def steady(layout, pressure, time_s=None):
    time_s = np.arange(500) / 100 if time_s is None else time_s
    foot = FootSignals(time_s, 100, np.tile(pressure, (len(time_s), 1)), layout=layout)
    return Recording({layout.side: foot}, "test")


def shown_plots(page):
    return [name for name, plot in page.view.plots.plots.items() if plot.isVisible()]


def colour_at(foot_map, x_mm, y_mm):
    point = foot_map.to_pixels().map(QPointF(x_mm, y_mm)).toPoint()
    return pixels(foot_map)[point.y(), point.x()]


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("cells", [16, 64, 99])
@in_qt_loop
async def test_pressure_under_the_big_toe_is_drawn_there(ui, side, cells):
    names = {16: "moticon", 64: "solegait"}
    layout = load_layout(names[cells], side) if cells in names else generic_layout(side, cells)
    toe = (layout.x_mm > 200) & (layout.medial_mm > 8)
    page = await ui.review(steady(layout, np.where(toe, 200.0, 0)))
    rgb = pixels(page.view.heatmap.feet[side])
    rows, columns = np.nonzero(np.abs(rgb - colour_scale()[-1, :3]).max(axis=-1) < 40)
    assert len(rows) > 100
    assert rows.mean() < 0.3 * rgb.shape[0]
    assert (columns.mean() > rgb.shape[1] / 2) == (side == "left")
    assert page.view.heatmap.bars["kPa"].top == 200


@in_qt_loop
async def test_three_cells_colour_nothing_far_from_a_sensor(ui):
    layout = load_layout("smartstep", "left")
    page = await ui.review(steady(layout, np.full(3, 200.0)))
    foot_map = page.view.heatmap.feet["left"]
    assert near(colour_at(foot_map, 110, 15), look.theme.sunken, 2)
    beside_sensor = colour_at(foot_map, layout.x_mm[0] + 3, layout.y_mm[0])
    assert np.abs(beside_sensor - colour_scale()[-1, :3]).max() < 20
    assert "not measured" in page.view.heatmap.caption.text()


@in_qt_loop
async def test_a_gap_is_blank_in_the_plot_and_the_heatmap(ui):
    layout = load_layout("moticon", "left")
    page = await ui.review(steady(layout, np.full(16, 40.0), np.r_[0:200, 300:501] / 100))
    drawn = curve(page.view.plots.plots["force"], "left").any(axis=0)
    share = np.arange(len(drawn)) / len(drawn)
    assert not drawn[(share > 0.405) & (share < 0.595)].any()
    assert drawn[(share > 0.01) & (share < 0.39) | (share > 0.61) & (share < 0.99)].all()
    foot_map = page.view.heatmap.feet["left"]
    assert not near(colour_at(foot_map, 60, 12), look.theme.sunken)
    page.transport.seek(2.5)
    assert near(colour_at(foot_map, 60, 12), look.theme.sunken, 2)


@in_qt_loop
async def test_a_one_sample_peak_survives_an_hour_on_screen(ui):
    recording = steady(load_layout("smartstep", "left"), np.zeros(3), np.arange(360_000) / 100)
    recording.feet["left"].pressure[270_000] = 500
    page = await ui.review(recording)
    ui.click(page.view.plots.windows.buttons["All"])
    drawn = curve(page.view.plots.plots["force"], "left")
    columns = np.flatnonzero(drawn[: len(drawn) // 2].any(axis=0))
    assert columns.mean() / drawn.shape[1] == pytest.approx(0.75, abs=0.01)


@in_qt_loop
async def test_the_scrolled_picture_matches_one_drawn_afresh(ui, walk):
    page = await ui.review(walk)
    canvas = page.view.plots.plots["gyr"].canvas
    for time_s in (*np.arange(4, 12, 0.13), *np.arange(12, 6, -0.21)):
        page.transport.seek(time_s)
        scrolled = pixels(canvas)
    canvas.curves.forget_picture()
    assert (np.abs(pixels(canvas) - scrolled).max(axis=-1) > 60).mean() < 0.002


@in_qt_loop
async def test_only_what_was_measured_is_plotted(ui, walk):
    page = await ui.review(with_feet(walk, pressure=None, layout=None))
    assert shown_plots(page) == ["pitch", "acc", "gyr"]
    await ui.review(with_feet(walk, ["right"], acc_m_s2=None, gyr_deg_s=None))
    assert shown_plots(page) == ["force", "pressure"]
    force = page.view.plots.plots["force"]
    assert curve(force, "right").any() and not curve(force, "left").any()


@in_qt_loop
async def test_uncalibrated_pressure_is_never_given_units(ui, walk):
    relative = replace(walk.feet["left"], pressure_units="relative")
    relative = replace(relative, pressure=relative.pressure / 600)
    page = await ui.review(replace(walk, feet={"left": relative}))
    assert "kPa" not in visible_text(page) and "N," not in visible_text(page)
    assert [units for units, bar in page.view.heatmap.bars.items() if bar.isVisible()] == [
        "relative"
    ]

    await ui.review(replace(walk, feet={"left": relative, "right": walk.feet["right"]}))
    plots = page.view.plots.plots
    assert curve(plots["force"], "right").any() and not curve(plots["force"], "left").any()
    assert curve(plots["load"], "left").any() and not curve(plots["load"], "right").any()


@in_qt_loop
async def test_channels_feet_and_cells_can_be_chosen(ui, walk):
    page = await ui.review(walk)
    stack = page.view.plots
    assert curve(stack.plots["pitch"], "right").any()
    ui.click(stack.plots["pitch"].chips["Pitch"])
    assert not curve(stack.plots["pitch"], "right").any()
    ui.click(stack.feet["left"])
    assert not curve(stack.plots["force"], "left").any()

    regions = curve(stack.plots["pressure"], "right")
    foot_map, layout = page.view.heatmap.feet["right"], walk.feet["right"].layout
    ui.click(
        foot_map, foot_map.to_pixels().map(QPointF(layout.x_mm[50], layout.y_mm[50])).toPoint()
    )
    assert stack.cells == [50]
    cell = curve(stack.plots["pressure"], "right")
    assert cell.any() and (cell & regions).sum() < 0.8 * cell.sum()


@in_qt_loop
async def test_scrub_step_and_play(ui, walk):
    page = await ui.review(replace(walk, markers=(Marker(15.0, "Turn"),)))
    canvas, transport = page.view.plots.plots["force"].canvas, page.transport
    ui.click(canvas, canvas.curves.area.center().toPoint())
    assert transport.time_s == pytest.approx(2.5, abs=0.02)
    ui.press(Qt.Key_Right, Qt.ShiftModifier)
    assert transport.time_s == pytest.approx(3.5, abs=0.02)
    ui.click(transport.slider, transport.slider.rect().center())
    assert transport.time_s == pytest.approx(10, abs=0.2)
    ui.click(page.card.markers.viewport(), QPoint(20, 8))
    assert transport.time_s == 15

    transport.seek(19.5)
    before = pixels(page.view.heatmap)
    ui.press(Qt.Key_Space)
    assert transport.playing
    await ui.until(lambda: not transport.playing)
    assert transport.time_s == walk.span_s[1]
    assert (pixels(page.view.heatmap) != before).mean() > 0.01


@in_qt_loop
async def test_the_users_text_is_never_markup(ui, walk):
    text = "<h1>Émile & <b>Ω</b></h1>"
    page = await ui.review(with_feet(walk, serial=text), name=text)
    ui.window.notices.post("error", text)
    labels = [label for label in ui.window.findChildren(QLabel) if text in label.text()]
    assert [label.textFormat() for label in labels] == 5 * [Qt.PlainText]
    assert "<h1>" not in page.card.name.toolTip()


@in_qt_loop
async def test_theme_and_layout_are_remembered(ui, walk):
    page = await ui.review(walk)
    assert near(pixels(ui.window), LIGHT.card, 0).mean() > 0.4
    ui.window.set_theme("dark")
    ui.click(page.view.plots.windows.buttons["10 s"])
    ui.click(page.view.plots.plots["acc"].chips["z up"])
    page.view.plots.switches["gyr"].trigger()
    page.view.moveSplitter(600, 1)
    assert near(pixels(ui.window), LIGHT.card, 0).mean() < 0.01
    await ui.close()

    page = await ui.review(walk)
    assert near(pixels(ui.window), DARK.card, 0).mean() > 0.4
    assert page.view.plots.window_s == 10
    assert page.view.plots.plots["acc"].hidden_channels == ["z up"]
    assert "gyr" not in shown_plots(page)
    assert page.view.sizes()[0] == pytest.approx(600, abs=3)


@pytest.mark.parametrize("text", ["{cut", "[1]", '{"theme": 3, "review.side_share": -4.0}'])
@in_qt_loop
async def test_damaged_preferences_give_the_defaults(ui, walk, home, text):
    (home / "window.json").write_text(text)
    page = await ui.review(walk)
    assert curve(page.view.plots.plots["force"], "left").any()


@in_qt_loop
async def test_a_real_export_opens_and_a_bad_file_leaves_it_open(ui, data, tmp_path):
    window = ui.open()
    window.review.open_files([data / "pressure" / "moticon" / "230927_102114.txt"])
    await ui.until(lambda: window.review.recording)
    (tmp_path / "notes.txt").write_text("Not a recording")
    window.review.open_files([tmp_path / "notes.txt"])
    await ui.notice("error", "notes.txt")
    assert "SN5968" in visible_text(window) and "Virtual" not in visible_text(window)
    assert curve(window.review.view.plots.plots["force"], "left").any()


@in_qt_loop
async def test_loading_shows_progress_and_can_be_cancelled(ui, monkeypatch, tmp_path):
    stopped = threading.Event()

    def endless_load(_paths, progress):
        try:
            while True:
                progress(0.5)
                time.sleep(0.01)
        except Cancelled:
            stopped.set()
            raise

    monkeypatch.setattr(api, "load", endless_load)
    window = ui.open()
    window.review.open_files([tmp_path / "long.h5"])
    notice = await ui.notice("review", "long.h5")
    await ui.until(lambda: notice.bar.value() > 0)
    ui.click(notice.buttons["Cancel"])
    await ui.until(stopped.is_set)
    await asyncio.sleep(0.05)
    assert not window.notices.shown and window.review.recording is None
