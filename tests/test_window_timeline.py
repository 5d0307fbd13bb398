"""The timeline, live and in review, and the settings that decide what is lost."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint

from desktop import api
from desktop.acquisition import stored
from desktop.analysis.drawing.completeness import Band
from desktop.analysis.drawing.traces import recording_traces
from desktop.devices.virtual.feet import WalkerFeet
from desktop.devices.virtual.lab import RadioFaults
from desktop.devices.virtual.walker import Bout, Walker
from desktop.model.channels import AFTER_GAP
from desktop.model.recording import FootSignals, Recording
from desktop.model.timeline import Interval, Stretch
from desktop.widgets.live.insole_settings import InsoleSettings
from desktop.widgets.theme import look
from tests.rig import connected, fast_lab, quick_lab
from tests.window_driver import curve, in_qt_loop, near, pixels, ui, visible_text

__all__ = ["ui"]


def bands(bar):
    return [piece.band for piece in bar.pieces]


def middle_of(bar, band):
    mark = max((m for m in bar.marks if m.band is band), key=lambda m: m.to_px - m.from_px)
    return (mark.from_px + mark.to_px) // 2


def shape_at(bar, x_px):
    """Where there is ink, whatever its colour."""
    grey = pixels(bar)[:, x_px - 4 : x_px + 4].mean(axis=-1)
    return grey < 170


@in_qt_loop
async def test_an_absence_is_held_then_backfilled_and_never_shown_as_lost(ui):
    window = await ui.open_on(quick_lab(faults=RadioFaults(mtu=23)))
    timeline, pane = window.live.timeline, window.live.cards["left"]
    left, right = timeline.bars.values()
    assert not timeline.isVisible()
    await ui.start_recording()
    ui.lab.leave_range([(4, 50)], ui.lab.world.now_s(), ["left"])
    await ui.shows(pane, "Storing in memory")
    await ui.until(lambda: Band.HELD in bands(left))
    assert bands(left) == [Band.LIVE, Band.HELD] and bands(right) == [Band.LIVE]
    assert "Held on insole" in ui.hover(left, middle_of(left, Band.HELD))
    held, live = (
        shape_at(left, middle_of(left, Band.HELD)),
        shape_at(right, middle_of(right, Band.LIVE)),
    )

    def caught_up():
        assert Band.MISSING not in bands(left)
        return bands(left) == [Band.LIVE, Band.BACKFILLED, Band.LIVE]

    await ui.until(caught_up)
    backfilled = shape_at(left, middle_of(left, Band.BACKFILLED))
    assert held.sum() + 10 < backfilled.sum() < live.sum() - 10
    assert timeline.figures["left"].text() == "100.0 % received"


@in_qt_loop
async def test_retention_off_shows_its_loss_and_the_threshold_is_remembered(ui):
    window = await ui.open_on(quick_lab())
    pane, station = window.live.cards["left"], window.connection.station
    await ui.press_button(pane.settings_button)
    dialog = ui.dialog(InsoleSettings)
    assert dialog.threshold.value == -75 and dialog.retention.isChecked()
    dialog.retention.click()
    ui.click(dialog.accept_button)
    await ui.shows(window.live.cards["right"], "Retention off")

    await ui.start_recording()
    ui.lab.insoles["left"].bench.rssi_dbm = -80
    ui.lab.leave_range([(3, 12)], ui.lab.world.now_s(), ["left"])
    await ui.shows(pane, "too weak")
    bar = window.live.timeline.bars["left"]
    assert "retention off" in ui.hover(bar, middle_of(bar, Band.INTERRUPTION))
    ui.click(pane.settings_button)
    dialog = ui.dialog(InsoleSettings)
    assert not dialog.rate.isEnabled()
    dialog.threshold.set_value(-85)
    ui.click(dialog.accept_button)
    assert station.insoles["right"].min_rssi_dbm == -85
    await ui.shows(window.live.timeline, "missing")
    assert Band.HELD not in bands(bar)
    await ui.close()
    assert ui.open().connection.station.min_rssi_dbm == -85


@in_qt_loop
async def test_one_missing_sample_in_hours_is_seen_and_a_click_goes_to_it(ui):
    time_s = np.delete(np.arange(3 * 3600 * 25) / 25, 100_000)
    timeline = (
        Interval(0, 4000, Stretch.LIVE, 100_000),
        Interval(4000, 4000.04, Stretch.MISSING, 1),
        Interval(4000.04, 10_800, Stretch.LIVE, 169_999),
    )
    foot = FootSignals(time_s, 25, gyr_deg_s=np.zeros((len(time_s), 3)), timeline=timeline)
    page = await ui.review(Recording({"left": foot}, "test"))
    bar = page.timeline.bars["left"]
    (columns,) = np.nonzero(near(pixels(bar), look.theme.danger, 10).all(axis=0))
    assert len(columns) == 3 and columns[0] == pytest.approx(bar.width() * 4000 / 10_800, abs=2)
    assert "99.9 % received, 1 missing" in visible_text(page.timeline)
    assert "1 sample, 40 ms" in ui.hover(bar, columns[1])
    ui.click(bar, QPoint(columns[2], 9))
    assert page.transport.time_s == 4000
    ui.click(bar, QPoint(3 * bar.width() // 4, 9))
    assert page.transport.time_s == pytest.approx(8100, abs=20)

    await ui.review(Recording({"left": replace(foot, timeline=())}, "foreign"))
    assert not page.timeline.isVisible()


@in_qt_loop
async def test_review_copes_with_an_adaptive_recording(ui, tmp_path):
    script = [Bout("normal", 15), Bout("sitting", 40), Bout("unworn", 7200), Bout("standing", 5)]
    walker = Walker([*script, Bout("normal", 30)])
    lab = fast_lab("hermes", feet=WalkerFeet(walker))
    async with connected(lab) as station:
        outing = await stored.start_unattended(station, keep_still=True)
    lab.world.skip(walker.period_s - 15 - lab.world.now_s())
    async with connected(lab) as station:
        session = api.load([(await stored.offload(station, outing.id, tmp_path)).path])
    assert recording_traces(session)["left"].table[1:, AFTER_GAP].sum() == 1  # only the pause

    page = await ui.review(session)
    plots, bar = page.view.plots.plots, page.timeline.bars["left"]
    page.transport.seek(40)  # sitting: a slow rate, and no gyroscope
    assert curve(plots["force"], "right").any(axis=0).mean() > 0.9
    assert not curve(plots["gyr"], "left").any()
    assert "not worn" in ui.hover(bar, bar.width() // 2)
    assert "100.0 % received" in visible_text(page.timeline)
    ui.click(bar, bar.rect().center())
    assert not curve(plots["force"], "right").any()
    ui.click(page.transport.play_button)
    await ui.until(lambda: page.transport.time_s > 7200)
