"""The review's pressure pages and the live biofeedback, driven as a user would."""

import asyncio
import sys
import wave
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QFileDialog

from desktop import api
from desktop.cli.main import main
from desktop.devices.virtual.walker import Bout, Walker
from desktop.widgets.biofeedback import sound
from desktop.widgets.biofeedback.band_dialog import BandDialog
from desktop.widgets.plots.sole_drawing import colour_scale
from desktop.widgets.theme import look
from tests.gait_walks import changed, imu_only
from tests.window_driver import in_qt_loop, near, pixels, ui, visible_text

__all__ = ["ui"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows plays through winsound")


def walk(style="pronating", layout="solegait"):
    return Walker([Bout("standing", 9), Bout(style, 12)]).recording(21, layout_name=layout)


async def pressure_of(ui, recording=None, path=None):
    review = (ui.window or ui.open()).review
    if path:
        review.open_files([path])
        await ui.until(lambda: review.recording)
    else:
        await ui.review(recording)
    await ui.until(lambda: review.analyser.analysis and not review.analyser.busy)
    await ui.press_button(review.gait.bar.views.buttons["Pressure"])
    await ui.until(lambda: review.gait.pressure.result)
    return review.gait.pressure


async def turn_to(ui, view, name):
    await ui.press_button(view.tabs.buttons[name])
    await asyncio.sleep(0.02)
    return view.pages[name]


def rows_of(grid):
    cells = grid.cells
    rows = [[cells.cell(r, c) for c in range(len(cells.heads))] for r in range(cells.count)]
    return {row[0]: row[1:] for row in rows}


def choose(ui, path):
    dialog = ui.dialog(QFileDialog)
    dialog.selectFile(str(path))
    dialog.accept()


@in_qt_loop
async def test_the_pages_show_the_apis_results(ui):
    recording = walk()
    view, result = await pressure_of(ui, recording), api.pedobarography(recording)
    left = result.feet["left"]
    picture = (await turn_to(ui, view, "Maps")).maps["peak"].pictures[0]
    cell = left.maps.peak.argmax()
    place = picture.to_pixels().map(QPointF(left.layout.x_mm[cell], left.layout.y_mm[cell]))
    colour = colour_scale()[int(255 * left.maps.peak[cell] / picture.picture.top), :3]
    assert pixels(picture)[int(place.y()), int(place.x())] == pytest.approx(colour, abs=25)
    assert picture.reading_at(place) == f"Cell {cell + 1}: {left.maps.peak[cell]:.0f} kPa"
    assert sum(each.isVisible() for each in view.pages["Maps"].strip.pictures) == 16

    regions = await turn_to(ui, view, "Regions")
    assert rows_of(regions.grid)["Arch"][2] == f"{left.regions['arch'].load_pct:.1f}"
    force = await turn_to(ui, view, "Force")
    valley = left.measures["valley_n"]
    assert rows_of(force.grid)["Valley, N"][0] == f"{valley.mean:.0f} ± {valley.sd:.0f}"
    assert near(pixels(force.chart), look.theme.foot("right")).sum() > 300
    assert visible_text(await turn_to(ui, view, "Foot type")).count("Tends to pronate") == 2
    standing = await turn_to(ui, view, "Standing")
    speed = left.sway.measures["speed_mm_s"]
    assert rows_of(standing.grid)["Mean speed, mm/s"][0] == f"{speed:.1f}"


@in_qt_loop
async def test_an_exclusion_reaches_the_steps_and_their_file(ui, data, tmp_path):
    path, ours, theirs = (
        data / "pressure/moticon/230927_102114.txt",
        *(tmp_path / n for n in ("a.csv", "b.csv")),
    )
    view = await pressure_of(ui, path=path)
    steps = await turn_to(ui, view, "Steps")
    assert steps.grid.cells.count == 14
    ui.window.review.analyser.set_excluded([6])
    await ui.until(lambda: steps.grid.cells.count == 13)
    await ui.press_button(steps.save)
    choose(ui, ours)
    await ui.notice("strides", "Saved the step table")
    assert main(["analyze", str(path), "--exclude", "6", "--steps", str(theirs)]) == 0
    assert ours.read_text() == theirs.read_text()
    ui.click_row(steps.grid, 2)
    steps.grid.activated.emit(steps.grid.currentIndex())
    assert ui.window.review.gait.table.current == 4


@in_qt_loop
async def test_a_second_recording_is_compared_and_then_forgotten(ui, data, tmp_path, monkeypatch):
    this, other = (
        data / "pressure/moticon" / n for n in ("230927_102114.txt", "walk_with_events.txt")
    )
    view = await pressure_of(ui, path=this)
    page = await turn_to(ui, view, "Compare")
    assert page.grid.cells.heads[1:3] == ["Left", "Right"]
    (tmp_path / "notes.txt").write_text("no recording")
    page.open_other([tmp_path / "notes.txt"])
    await ui.notice("error", "notes.txt")
    monkeypatch.setattr("desktop.widgets.review.opening._BIG_BYTES", 100)  # so a child measures it
    await ui.press_button(page.choose)
    choose(ui, other)
    await ui.until(lambda: "Other" in page.grid.cells.heads)
    feet = (api.pedobarography(path).feet["left"] for path in (this, other))
    difference = api.compare_feet(*feet).measures["first_peak_n"].difference
    assert rows_of(page.grid)["First peak, N"][2] == f"{difference:+.0f}"
    assert page.soles.pictures[2].isVisible() and not page.cancel.isVisible()
    await pressure_of(ui, walk())
    assert page.grid.cells.heads[1:3] == ["Left", "Right"] and not page.name.text()


@in_qt_loop
async def test_every_page_stands_any_recording_in_turn(ui, data):
    def raw(foot):
        return replace(foot, pressure=foot.pressure / 900, pressure_units="relative")

    def total_only(foot):
        force_n = foot.pressure @ foot.layout.area_mm2 / 1000
        return replace(foot, pressure=None, layout=None, force_n=force_n)

    for recording, words in (
        (walk(layout="smartstep"), "medial and lateral cells"),
        (changed(walk(), raw, ["left"]), "not calibrated"),
        (changed(walk(), total_only), "no pressure cells"),
        (Walker("standing").recording(10), "no steps"),
        (api.load(data / "pressure/emed/emed_test.lst"), "Only one foot"),
        (imu_only(walk()), "no pressure cells"),
    ):
        view, seen = await pressure_of(ui, recording), ""
        for name in view.pages:
            await turn_to(ui, view, name)
            seen += visible_text(view) + view.compare.chart.figure.when_empty
            assert view.message.explanation.text() or not view.message.explanation.isVisible()
        assert words in seen and (ui.window.width(), ui.window.height()) == (1366, 700)


@in_qt_loop
async def test_a_band_gives_a_cue_to_see_and_hear_and_costs_nothing_when_off(ui, monkeypatch):
    heard = []
    monkeypatch.setattr(sound.Sound, "play", lambda _self, zone: heard.append(zone))
    window = await ui.open_demo("solegait")
    panel, listeners = window.live.biofeedback, list(window.connection.sample_listeners)
    await ui.press_button(panel.opener)
    dialog = ui.dialog(BandDialog)
    ui.click(dialog.accept_button)
    assert "body mass" in dialog.problem.text() and not panel.isVisible()
    dialog.mass.setText("72,5")
    ui.click(dialog.foot.buttons["Right foot"])
    ui.click(dialog.accept_button)
    await ui.until(lambda: "above" in heard and "Less weight on the right foot" in panel.cue.text)
    assert near(pixels(panel.cue), look.theme.danger).sum() > 500
    ui.click(panel.end)
    assert window.connection.sample_listeners == listeners and not panel.isVisible()


def fake_players(folder, monkeypatch, *scripts):
    for number, script in enumerate(scripts):
        (folder / f"player{number}").write_text(f"#!/bin/sh\n{script}\n")
        (folder / f"player{number}").chmod(0o755)
    monkeypatch.setattr(
        sound, "_PLAYERS", [str(folder / f"player{n}") for n in range(len(scripts))]
    )


@posix
@in_qt_loop
async def test_a_tone_goes_to_the_first_player_that_works(ui, tmp_path, monkeypatch):
    copy = tmp_path / "heard.wav"
    fake_players(
        tmp_path, monkeypatch, "exit 1", f'cp "$1" "{copy}.new" && mv "{copy}.new" "{copy}"'
    )
    player = sound.Sound(ui.open())
    player.play("below")
    assert not copy.exists()  # it has not waited
    await ui.until(copy.exists)
    with wave.open(str(copy)) as file:
        samples = np.frombuffer(file.readframes(file.getnframes()), "<i2")
        pitch_hz = np.abs(np.fft.rfft(samples)).argmax() * file.getframerate() / len(samples)
    assert pitch_hz == pytest.approx(sound.TONES_HZ["below"], abs=6)


@posix
@in_qt_loop
async def test_a_player_that_hangs_gives_way_to_the_beep(ui, tmp_path, monkeypatch):
    fake_players(tmp_path, monkeypatch, "exec sleep 20")
    monkeypatch.setattr(sound, "_LONGEST_MS", 100)
    player, beeps = sound.Sound(ui.open()), []
    player.fell_back.connect(lambda: beeps.append(1))
    player.play("above")
    await ui.until(lambda: beeps, timeout_s=15)


@in_qt_loop
async def test_windows_is_asked_to_play_without_waiting(ui, monkeypatch):
    calls = []
    winsound = SimpleNamespace(
        SND_FILENAME=0x20000, SND_ASYNC=1, PlaySound=lambda *a: calls.append(a)
    )
    monkeypatch.setitem(sys.modules, "winsound", winsound)
    monkeypatch.setattr(sound, "sys", SimpleNamespace(platform="win32"))
    player = sound.Sound(ui.open())
    player.play("above")
    ((path, flags),) = calls
    with wave.open(path) as file:
        assert file.getnframes() and flags == 0x20001
