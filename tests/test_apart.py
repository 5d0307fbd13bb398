"""Work in a child process, and the interpreter's settings for a window that does not stall."""

import gc
import multiprocessing
import os
import sys
import time
import weakref
from functools import partial

import numpy as np
import pytest

from desktop.errors import Cancelled, SolescopeError
from desktop.model.progress import unwatched
from desktop.processes.apart import call_apart
from desktop.widgets.responsive import responsive_interpreter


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
    from desktop.widgets import opening

    rows = "".join(f"{n / 100},{n % 7},{n % 5}\n" for n in range(200))
    (known := tmp_path / "walk.left.csv").write_text("time_s,p1,p2\n" + rows)
    (unknown := tmp_path / "table.csv").write_text("when,heel,toe\n" + rows)
    here = opening.open_recording([known], None, None, unwatched).recording
    monkeypatch.setattr(opening, "_BIG_BYTES", 100)
    monkeypatch.setattr("desktop.formats.detect.read_text", None)  # only a child can still read
    apart = opening.open_recording([known], None, None, unwatched).recording
    np.testing.assert_array_equal(apart.feet["left"].pressure, here.feet["left"].pressure)
    with pytest.raises(UnknownTable, match=r"table\.csv: the format is not") as raised:
        opening.open_recording([unknown], None, None, unwatched)
    assert raised.value.found.labels == ("when", "heel", "toe")


def test_only_what_was_there_at_an_import_is_frozen():
    class Cycle:
        def __init__(self):
            self.itself = self

    before_s = sys.getswitchinterval()
    with responsive_interpreter():
        gc.collect(0)
        assert gc.get_freeze_count() > 10_000 and sys.getswitchinterval() < before_s / 10
        seen = weakref.ref(cycle := Cycle())
        gc.collect()
        del cycle
        gc.collect()
        assert seen() is None
    assert gc.get_freeze_count() == 0 and sys.getswitchinterval() == pytest.approx(before_s)
