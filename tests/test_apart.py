"""Work in a child process, and the interpreter's settings for a window that does not stall."""

import asyncio
import gc
import multiprocessing
import os
import sys
import time
import weakref
from functools import partial

import numpy as np
import pytest
from PySide6.QtWidgets import QWidget

from desktop import api
from desktop.errors import Cancelled, SolescopeError
from desktop.model.progress import unwatched
from desktop.processes.apart import ChildLost, call_apart
from desktop.widgets.controls import column
from desktop.widgets.paint_hold import hold_paint, painted, put_off
from desktop.widgets.report.dialog import ReportDialog
from desktop.widgets.responsive import responsive_interpreter
from tests import visit
from tests.window_driver import in_qt_loop, ui

__all__ = ["ui"]
ROWS = "".join(f"{n / 100},{n % 7},{n % 5}\n" for n in range(200))


def arrays(progress):
    progress(1.0)
    table = np.arange(300_000.0).reshape(-1, 3)
    return os.getpid(), table, table[:, 1], np.empty((0, 2))


def endless(begun, progress):
    begun.touch()
    try:
        while True:
            progress(0.5)
            time.sleep(0.01)
    finally:
        begun.unlink()


def crash(_progress):
    os._exit(9)


def bug(_progress):
    raise KeyError(lambda: "that cannot be pickled")


def test_arrays_and_progress_come_back_from_another_process():
    shares = []
    pid, *got = call_apart(arrays, shares.append)
    assert pid != os.getpid() and shares[-1] == 1.0
    for array, expected in zip(got, arrays(unwatched)[1:], strict=True):
        np.testing.assert_array_equal(array, expected, strict=True)
        assert array.flags.writeable


def test_cancelled_work_tidies_up(tmp_path):
    def cancel(share):
        if share:
            assert (tmp_path / "begun").exists()
            raise Cancelled

    others = multiprocessing.active_children()
    with pytest.raises(Cancelled):
        call_apart(partial(endless, tmp_path / "begun"), cancel)
    assert not list(tmp_path.iterdir())
    assert set(multiprocessing.active_children()) <= set(others)


def test_a_crash_and_a_bug_are_reported():
    with pytest.raises(SolescopeError, match="Free some memory"):
        call_apart(crash, unwatched)
    with pytest.raises(RuntimeError, match="KeyError") as raised:
        call_apart(bug, unwatched)
    assert "in bug" in raised.value.__notes__[0]


def test_a_big_file_opens_and_is_refused_as_a_small_one_is(tmp_path, monkeypatch):
    from desktop.formats.detect import UnknownTable
    from desktop.widgets.review import opening

    (known := tmp_path / "walk.left.csv").write_text("time_s,p1,p2\n" + ROWS)
    (unknown := tmp_path / "table.csv").write_text("when,heel,toe\n" + ROWS)
    here = opening.open_recording([known], None, None, unwatched).recording
    monkeypatch.setattr(opening, "_BIG_BYTES", 100)
    monkeypatch.setattr("desktop.formats.detect.read_text", None)  # only a child can still read
    apart = opening.open_recording([known], None, None, unwatched).recording
    np.testing.assert_array_equal(apart.feet["left"].pressure, here.feet["left"].pressure)
    with pytest.raises(UnknownTable, match=r"table\.csv: the format is not") as raised:
        opening.open_recording([unknown], None, None, unwatched)
    assert raised.value.found.labels == ("when", "heel", "toe")


def test_only_what_was_there_at_an_import_is_frozen(ui, monkeypatch):
    class Cycle:
        def __init__(self):
            self.itself = self

    before_s = sys.getswitchinterval()
    with responsive_interpreter():
        assert gc.get_freeze_count() > 10_000 and sys.getswitchinterval() < before_s / 10
        seen = weakref.ref(cycle := Cycle())
        ui.loop.run_until_complete(asyncio.sleep(0.25))
        del cycle
        gc.collect()
        assert seen() is None
        frozen, made = gc.get_freeze_count(), [[] for _ in range(10_000)]
        for number in range(100):
            monkeypatch.setitem(sys.modules, f"late_{number}", sys)
        ui.loop.run_until_complete(ui.until(lambda: gc.get_freeze_count() > frozen + len(made) / 2))
    assert gc.get_freeze_count() == 0 and sys.getswitchinterval() == pytest.approx(before_s)


def test_a_held_paint_comes_later_and_then_none_is_held(ui):
    class Counting(QWidget):
        paints = 0

        def paintEvent(self, event):
            self.paints += 1

    def repaints():
        before = window.paints
        window.repaint()
        return window.paints - before

    window = Counting()
    window.show()
    ui.loop.run_until_complete(ui.until(lambda: window.paints))
    for _ in range(2):
        hold_paint(window)
        assert not repaints()
        window.paints = 0
        ui.loop.run_until_complete(ui.until(lambda: window.paints))
        assert repaints() == 1


@in_qt_loop
async def test_costly_widgets_are_painted_one_a_turn_and_work_waits_for_them(ui):
    class Costly(QWidget):
        def paintEvent(self, event):
            log.append((self.objectName(), not put_off(self)))

    window, log = QWidget(), []
    window.setLayout(column(*(Costly(objectName=name) for name in "abc")))
    window.resize(100, 100)
    window.show()
    await ui.until(lambda: len(log) == 3)
    assert all(whole for _, whole in log)  # nothing is put off in a plain paint

    log.clear()
    hold_paint(window)
    window.update()
    await painted()
    assert log[:3] == [(name, False) for name in "abc"]
    await ui.until(lambda: len(log) == 6)
    assert log[3:] == [(name, True) for name in "abc"]


@in_qt_loop
async def test_the_window_s_report_is_made_in_a_child(ui, tmp_path, monkeypatch):
    window = ui.open()
    window.tasks.has_children = True
    monkeypatch.setattr("desktop.report.pdf.write_report", None)  # only a child can still write
    (walk := tmp_path / "walk.left.csv").write_text("time_s,p1,p2\n" + ROWS)
    dialog = ReportDialog(window, window.tasks, [walk])
    dialog.open()
    dialog.save(tmp_path / "walk.pdf")
    await ui.until(dialog.accept_button.isEnabled, 120)
    assert dialog.path, dialog.status.text()
    assert dialog.path.read_bytes().startswith(b"%PDF")


async def recorded_for_a_patient(ui):
    window = await ui.open_demo("hermes", speed=8.0)
    ui.skip_live_page()
    window.clinic.choose(patient := visit.known_patient())
    await ui.start_recording()
    await ui.wait_for_samples(12)
    window.tasks.has_children = True
    ui.click(window.controls.record_button)
    await ui.notice("recording", "Saved under")
    (session,) = window.clinic.library.sessions(patient.id)
    assert session.complete and api.load(session.path).span_s[1] > 11
    return session


@in_qt_loop
async def test_children_build_a_session_and_find_its_key_results(ui, monkeypatch):
    for name in ("acquisition.session_builder.read_contents", "key_results.examined"):
        monkeypatch.setattr(f"desktop.{name}", None)  # only a child still has it
    session, library = await recorded_for_a_patient(ui), ui.window.clinic.library
    results = await ui.until(lambda: library.session(session.id).results, 120)
    assert 90 < results["cadence_steps_min"] < 130


@in_qt_loop
async def test_a_session_is_saved_even_if_no_child_lives(ui, monkeypatch, caplog):
    def lost(work, progress):
        raise ChildLost("It has ended.")

    monkeypatch.setattr("desktop.processes.apart.call_apart", lost)
    await recorded_for_a_patient(ui)
    assert "built the session was lost" in caplog.text
