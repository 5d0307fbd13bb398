"""The gait figures on the live page."""

import multiprocessing
import threading

import numpy as np
import pytest

from desktop import api
from desktop.analysis.gait.backlog import LONGEST_S, Backlog
from desktop.devices.virtual.walker import Bout
from desktop.widgets.live.live_strip import LiveStrip
from tests.gait_walks import pressure_only, rows_of, walk
from tests.window_driver import in_qt_loop, ui, visible_text

__all__ = ["ui"]


def blocks(foot, samples):
    return [rows_of(foot, slice(at, at + samples)) for at in range(0, len(foot), samples)]


def figures(strip):
    return {
        name: [float(label.text()) for label in tile.figures] for name, tile in strip.tiles.items()
    }


@in_qt_loop
async def test_the_live_figures_are_those_of_the_recordings_review(ui, monkeypatch):
    threads, feed = set(), api.LiveGait.feed

    def watched(*arguments):
        threads.add(threading.current_thread())
        return feed(*arguments)

    monkeypatch.setattr(api.LiveGait, "feed", watched)
    window = await ui.open_demo()
    strip = window.live.gait
    window.live.frame_timer.stop()  # the plots have their own tests
    await ui.start_recording()
    await ui.wait_for_samples(15)
    await ui.until(lambda: strip.reading and strip.reading.instability)
    window.show_status()
    live = figures(strip)
    assert "notice" not in visible_text(strip)
    assert threads and threading.main_thread() not in threads
    ui.click(window.controls.record_button)
    ui.click((await ui.notice("recording", "Saved as")).buttons["Review"])
    later = (await ui.until(lambda: window.review.analyser.analysis)).summary
    stance_pct = [foot.measures["stance_pct"].median for foot in later.feet.values()]
    assert live["cadence_steps_min"] == pytest.approx([later.cadence_steps_min], abs=3)
    assert live["stance_pct"] == pytest.approx(stance_pct, abs=2)
    assert live["instability"] == pytest.approx([later.instability], abs=0.6)


@in_qt_loop
async def test_every_stride_updates_them_and_a_stop_greys_them(ui, monkeypatch):
    monkeypatch.setattr("desktop.widgets.live.live_strip._LEAST_REST_S", 0)
    monkeypatch.setattr("desktop.widgets.live.live_strip._REST_PER_WORK", 0)
    recording = walk(Bout("limping", 20), layout="hermes")[1]
    weights = api.Weights.of({"speed": 1})
    api.save_weights(weights)
    later, strip = api.analyze(recording), LiveStrip(ui.open().preferences, ui.window.tasks)
    strip.show()
    counts, shown = set(), None
    for left, right in zip(*(blocks(foot, 20) for foot in recording.feet.values()), strict=True):
        strip.add_samples("left", left)
        strip.add_samples("right", right)
        await strip._worker
        strip.show_status(left.time_s[-1])
        if strip.reading:
            counts.add(strip.reading.strides)
        if shown is None and left.time_s[-1] > 20:
            shown = figures(strip)
            assert strip.tiles["speed_m_s"].figures[0].property("role") == "figure"
    summary = later.summary
    assert len(counts) >= summary.strides - 2 and max(counts) == summary.strides
    stance_s = [foot.measures["stance_time_s"].median for foot in summary.feet.values()]
    assert shown["symmetry_pct"] == pytest.approx([100 * min(stance_s) / max(stance_s)], abs=3)
    assert shown["speed_m_s"] == pytest.approx([summary.speed_m_s], abs=0.04)
    assert figures(strip)["instability"] == pytest.approx([summary.instability], abs=0.2)
    strip.show_status(recording.span_s[1] + 5)
    assert "No stride for" in visible_text(strip)
    assert strip.tiles["speed_m_s"].figures[0].property("role") == "stale"

    strip.start_afresh()
    strip.add_samples("left", rows_of(pressure_only(recording).feet["left"], slice(0, 1200)))
    await strip._worker
    strip.show_status(12)
    assert "needs both feet" in visible_text(strip.tiles["symmetry_pct"])
    assert "needs an accelerometer" in visible_text(strip.tiles["speed_m_s"])
    strip.deleteLater()


@in_qt_loop
async def test_a_foot_that_falls_silent_takes_its_figures_with_it(ui):
    left, right = walk(Bout("limping", 20), layout="hermes")[1].feet.values()
    strip = LiveStrip(ui.open().preferences, ui.window.tasks)
    strip.add_samples("left", rows_of(left, slice(1000)))
    strip.add_samples("right", rows_of(right, slice(1000)))
    await strip._worker
    assert strip.reading.symmetry_pct and len(strip.reading.stance_pct) == 2
    strip.add_samples("left", rows_of(left, slice(1000, 1500)))
    strip.show_status(left.time_s[1500])
    assert strip.state.text().startswith("●")  # samples that wait are no sign of a stop
    await strip._worker
    assert strip.reading.symmetry_pct is None and list(strip.reading.stance_pct) == ["left"]
    assert strip.reading.unavailable["symmetry_pct"] == "it needs both feet"
    strip.deleteLater()


def test_starting_in_mid_stride_raises_no_false_notice():
    foot, live = walk(Bout("limping", 20), layout="hermes")[1].feet["right"], api.LiveGait()
    for block in blocks(rows_of(foot, slice(620, 1500)), 10):
        live.feed("right", block)
        assert live.notices == ()
    assert live.reading.speed_m_s > 0.5


def test_samples_that_wait_for_a_slow_analysis_are_bounded():
    foot, backlog = walk(Bout("normal", 60), layout="hermes", rate_hz=25)[1].feet["left"], Backlog()
    for block in blocks(foot, 25):
        backlog.add("left", block)
        assert len(backlog) <= 25 * (LONGEST_S + 1)
    kept_s = backlog.take()["left"].time_s
    assert np.array_equal(kept_s, foot.time_s[-len(kept_s) :]) and len(kept_s) >= 25 * LONGEST_S
    assert not backlog.take()


@in_qt_loop
async def test_a_child_process_gives_the_same_figures_and_may_be_lost(ui, caplog):
    left = walk(Bout("limping", 30), layout="hermes")[1].feet["left"]
    window, strips = ui.open(), []
    for window.tasks.has_children in (False, True):
        strips.append(strip := LiveStrip(window.preferences, window.tasks))
        for rows in (slice(700), slice(700, 1400)):
            strip.add_samples("left", rows_of(left, rows))
            await strip._worker
    here, apart = strips
    assert apart.reading == here.reading and here.reading.strides > 5
    assert apart.classes.call == here.classes.call != here.classes.choice.waiting
    (child,) = multiprocessing.active_children()
    child.kill()
    for rows in (slice(1400, 1500), slice(1500, 2800)):
        apart.add_samples("left", rows_of(left, rows))
        await apart._worker
    assert apart.reading.time_s > 25 and "A worker process was lost" in caplog.text
    assert not multiprocessing.active_children()

    apart.start_afresh()
    apart.add_samples("left", rows_of(left, slice(1400)))
    await ui.until(multiprocessing.active_children)
    apart.start_afresh()  # while its process is still starting
    await ui.until(lambda: apart._worker.done() and not multiprocessing.active_children())
    assert apart.reading is None and not window.notices.shown
    for strip in strips:
        strip.deleteLater()
