"""The window and the insoles' flash: logging, offload, erase, and the way on after a crash."""

import asyncio
import shutil

import pytest

from desktop import api
from desktop.acquisition import stored
from desktop.devices.virtual.lab import RadioFaults
from desktop.model.units import SIDES
from desktop.widgets.controls import Button
from desktop.widgets.dialogs import Question
from desktop.widgets.theme import look
from tests.conftest import posix_only
from tests.recording_rig import FillingDisk, assert_each_sample_once
from tests.rig import connected, quick_lab, small_flash
from tests.window_driver import in_qt_loop, near, pixels, ui, visible_text

__all__ = ["ui"]


async def logged(lab, seconds):
    async with connected(lab) as station:
        await stored.start_unattended(station, seconds, adaptive=False)
    lab.world.skip(seconds + 5)
    return lab


async def only_row(ui):
    ui.skip_live_page()
    ui.click(ui.window.live.cards["left"].stored_button)
    (row,) = (await ui.until(lambda: ui.window.logging.stored.rows)).values()
    await ui.until(row.erase_button.isVisible)
    return row


def held(ui):
    return stored.outings(ui.window.connection.station)


async def crashed(lab, folder, **settings):
    """A recording whose program died after 5 s, while the insoles went on for a minute."""
    folder.mkdir(parents=True)
    async with connected(lab, **settings) as station:
        await station.start_recording(folder / "walk.h5")
        await station.clock.sleep(5)
        station.mark("Before the crash")
    lab.world.skip(60)
    return folder / "walk.h5"


@in_qt_loop
async def test_offload_is_cancelled_resumed_reviewed_and_erased_without_a_question(ui, home):
    window = await ui.open_on(await logged(quick_lab(faults=RadioFaults(mtu=23)), 300))
    assert window.live.cards["left"].stored_button.text() == "1 to offload…"
    row = await only_row(ui)
    await ui.shows(row, "Not saved")
    assert [row.values[name].text() for name in ("Feet", "Duration", "Samples")] == [
        "Both",
        "5 min",
        "60,000",
    ]

    ui.click(row.offload_button)
    notice = await ui.notice("offload", "KiB/s")
    await ui.until(lambda: notice.bar.value() > 100)
    assert not window.controls.record_button.isEnabled() and not row.erase_button.isEnabled()
    ui.click(notice.buttons["Cancel"])
    await ui.notice("unfinished", "offload of the demo recording")
    await ui.shows(row, "Partly copied")
    folder = home / "sessions" / "demo"
    assert [path.suffix for path in folder.iterdir()] == [".journal"]

    assert row.offload_button.text() == "Resume"
    await ui.press_button(row.offload_button)
    ui.click((await ui.notice("offload", "Saved as")).buttons["Review"])
    await ui.until(window.review.view.isVisible)
    (path,) = folder.iterdir()
    assert_each_sample_once(path, 30_000)
    assert "unfinished" not in window.notices.shown

    ui.click(window.header.tabs["Logging"])
    await ui.shows(row, "✓ Saved")
    await ui.press_button(row.erase_button)
    await ui.shows(window.logging, "hold no recording")
    assert held(ui) == [] and path.exists()


@in_qt_loop
async def test_a_full_flash_is_shown_and_erasing_what_is_unsaved_asks_first(ui):
    window = await ui.open_on(await logged(quick_lab(small_flash(16)), 120))
    pane = window.live.cards["left"]
    await ui.until(lambda: near(pixels(pane.flash), look.theme.danger).mean() > 0.7)
    assert "Full" in visible_text(pane)
    row = await only_row(ui)
    assert "Offload it first" in window.logging.logging.advice.text()
    assert not window.logging.logging.start_button.isEnabled()
    ui.click(row.erase_button)
    question = ui.dialog(Question)
    (outing,) = held(ui)
    assert f"Left insole: {outing.feet['left'].samples:,} samples" in visible_text(question)
    ui.click(question.decline_button)
    await ui.wait_for_samples(2)
    assert len(held(ui)) == 1

    await ui.press_button(row.erase_button)
    ui.click(ui.dialog(Question).accept_button)
    await ui.notice("erased")
    assert held(ui) == []
    await ui.shows(window.logging.cards["right"], "0 % full")


@in_qt_loop
async def test_logging_that_has_halted_does_not_look_healthy(ui):
    lab = quick_lab(small_flash(16))
    async with connected(lab) as station:
        await stored.start_unattended(station, adaptive=False)
    lab.world.skip(120)
    window = await ui.open_on(lab)
    await ui.shows(window.live.cards["left"], "Halted")
    await ui.shows(await only_row(ui), "Halted")
    assert "Logging has halted" in visible_text(window.logging.logging)


@in_qt_loop
async def test_logging_is_forecast_started_and_stopped(ui):
    window = await ui.open_on(quick_lab())
    ui.click(window.header.tabs["Logging"])
    card = window.logging.logging
    battery_h = {name: float(labels[0].text().split()[0]) for name, labels in card.lives.items()}
    assert battery_h["Pause"] == pytest.approx(46.4, abs=0.3)  # smartSole's own day
    assert battery_h["Full rate"] == pytest.approx(120 / 9.61, abs=0.2)
    assert "Charge the insoles within" in visible_text(card)
    card.duration.setCurrentText("8 h")
    assert not card.advice.isVisible()

    card.choices["Slow"].click()
    ui.click(card.start_button)
    await ui.shows(card, "In 7 h 59 min")
    await ui.until(window.controls.logging_badge.isVisible)
    (outing,) = held(ui)
    assert all(foot.settings.adaptive and foot.settings.keep_still for foot in outing.feet.values())
    await ui.wait_for_samples(4)
    await ui.press_button(card.stop_button)
    await ui.shows(window.logging.stored, "Not saved")
    await ui.until(card.start_button.isVisible)
    assert not held(ui)[0].running and not window.controls.logging_badge.isVisible()


@in_qt_loop
async def test_record_on_logging_insoles_offers_to_stop_the_log_and_keeps_it(ui):
    lab = quick_lab()
    async with connected(lab) as station:
        outing = await stored.start_unattended(station, adaptive=False)
    window = await ui.open_on(lab)
    await ui.shows(window.live.cards["left"], "Logging")
    ui.click(window.controls.record_button)
    ui.click(
        next(b for b in ui.dialog(Question).findChildren(Button) if b.text() == "Show recordings")
    )
    assert window.logging.isVisible() and held(ui)[0].running

    ui.click(window.controls.record_button)
    ui.click(ui.dialog(Question).accept_button)
    await ui.until(window.controls.mark_button.isVisible)
    await ui.wait_for_samples(2)
    await ui.press_button(window.controls.record_button)
    await ui.notice("recording", "Saved as")
    assert_each_sample_once(window.controls.last_saved)
    assert [(each.id, each.unsaved) for each in held(ui)] == [(outing.id, True)]


@in_qt_loop
async def test_after_a_crash_the_rest_is_fetched_from_the_insoles(ui, home):
    lab = quick_lab()
    path = await crashed(lab, home / "rescued" / "1")
    window = ui.open(real_radio=lambda: lab.radio)
    ui.click(
        (await ui.notice("unfinished", "interrupted")).buttons["Fetch the rest from the insoles"]
    )
    await ui.notice("offload", "Saved as walk.h5")
    assert_each_sample_once(path)
    session = api.load([path])
    assert all(len(session.feet[side]) > 6400 for side in SIDES)
    assert [marker.text for marker in session.markers] == ["Before the crash"]
    assert list(path.parent.iterdir()) == [path] and window.connection.logging is None


@in_qt_loop
async def test_after_a_crash_the_disk_alone_will_do_and_a_bad_journal_stays(ui, home):
    path = await crashed(quick_lab(), home / "sessions")
    (bad := home / "sessions" / "bad.h5.journal").write_bytes(b"Not a journal at all")
    ui.open()
    ui.click((await ui.notice("unfinished", "bad.h5")).buttons["Finish from the disk alone"])
    await ui.notice("error", "holds no recording")
    offer = await ui.notice("unfinished", "demo recording")
    assert "Fetch the rest from the insoles" not in offer.buttons  # never real insoles for a demo
    ui.click(offer.buttons["Finish from the disk alone"])
    await ui.notice("offload", "Saved as walk.h5")
    assert 400 < len(api.load([path]).feet["left"]) < 700
    assert sorted(path.parent.iterdir()) == [bad, path]


@in_qt_loop
async def test_a_crash_with_retention_off_leaves_insoles_that_can_be_stopped(ui, home):
    lab = quick_lab()
    await crashed(lab, home / "elsewhere", retention=False)
    window = await ui.open_on(lab)
    await ui.press_button(window.controls.logging_badge)
    await ui.press_button(window.logging.logging.stop_button)
    await ui.until(lambda: window.connection.logging is None)


@posix_only
@in_qt_loop
async def test_a_full_disk_and_a_vanished_folder_are_told_and_lose_nothing(ui, home, monkeypatch):
    disk = FillingDisk(monkeypatch)
    window = await ui.open_on(quick_lab())
    await ui.start_recording()
    disk.full = True
    notice = await ui.notice("recording", "the disk is full")
    await asyncio.sleep(0.02)
    assert near(pixels(notice), look.theme.danger_soft, 2).mean() > 0.5
    disk.full = False
    await ui.until(lambda: "recording" not in window.notices.shown)

    shutil.rmtree(home / "sessions")
    await ui.notice("recording", "has vanished")
    ui.click(window.controls.record_button)
    assert "has vanished" in (await ui.notice("recording", "Saved as")).label.text()
    assert window.controls.last_saved.is_relative_to(home / "rescued")
    assert_each_sample_once(window.controls.last_saved)
