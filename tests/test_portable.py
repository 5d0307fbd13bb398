"""Windows' and macOS's ways, as far as another system can act them."""

import ast
import errno
import io
import logging
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from desktop import api, portable
from desktop.acquisition import starting
from desktop.cli.main import main
from desktop.devices import clock
from desktop.errors import InputError
from desktop.formats.facts import clock_time
from desktop.storage.files import StorageError, replacing
from desktop.widgets import logs
from tests.conftest import ROOT
from tests.windows_files import windows_rule


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(portable, "time", SimpleNamespace(sleep=taken.append))
    return taken


def on(system, module, monkeypatch):
    monkeypatch.setattr(module, "sys", SimpleNamespace(**vars(sys) | {"platform": system}))
    return module.sys


def test_a_session_is_recorded_and_exported_without_moving_an_open_file(tmp_path, pauses):
    session = tmp_path / "walk.h5"
    record = ["record", "--virtual", "--seconds", "1", "--speed", "max", "-o", str(session)]
    with windows_rule():
        assert main(record) == 0
        for _ in ("new", "over the first"):
            api.export(session, tmp_path / "walk.csv", "csv")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["walk.csv", "walk.h5"]
    assert sys.platform == "win32" or not pauses  # there, a virus scanner may cause some


def test_a_table_that_is_open_elsewhere_is_kept_and_the_cause_named(tmp_path, pauses):
    (table := tmp_path / "table.csv").write_text("earlier")
    refusal = pytest.raises(StorageError, match=r"table\.csv: another program has it open")
    with windows_rule(), table.open(), refusal, replacing(table) as file:
        file.write("later")
    assert 1 < sum(pauses) < 2
    assert (table.read_text(), list(tmp_path.iterdir())) == ("earlier", [table])


def test_a_virus_scanner_is_waited_for(tmp_path, monkeypatch):
    (draft := tmp_path / "draft").touch()
    with windows_rule():
        monkeypatch.setattr(portable, "time", SimpleNamespace(sleep=lambda _: scanner.close()))
        scanner = draft.open()
        portable.rename(draft, final := tmp_path / "final")
        assert scanner.closed
        scanner = final.open()
        portable.remove(final)
    assert scanner.closed
    assert not list(tmp_path.iterdir())


def test_other_refusals_are_not_waited_for(tmp_path, pauses):
    with pytest.raises(FileNotFoundError):
        portable.rename(tmp_path / "none", tmp_path / "other")
    assert not pauses


def test_the_log_goes_on_while_a_second_window_has_it_open(tmp_path, monkeypatch):
    monkeypatch.setattr(logs, "_FILE_BYTES", 100)
    (path := tmp_path / "solescope.log").touch()
    with windows_rule(), path.open(), logs.logging_to(path):
        for number in range(10):
            logging.getLogger("desktop").info("Line %d", number)
    assert path.read_text().count("Line") == 10


@pytest.mark.parametrize("network_drive", [False, True])
def test_macos_empties_the_drives_cache_where_it_can(monkeypatch, network_drive):
    calls = []

    def control(descriptor, command):
        if network_drive:
            raise OSError(errno.ENOTSUP, "not supported")
        calls.append(command)

    on("darwin", portable, monkeypatch)
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(fcntl=control, F_FULLFSYNC="full"))
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("plain"))
    portable.sync_file(7)
    assert calls == ["plain" if network_drive else "full"]


def test_the_clock_on_macos_is_the_one_that_runs_through_sleep(monkeypatch):
    on("darwin", clock, monkeypatch)
    readings = {"raw": iter([5.0, 3605.0])}
    system = SimpleNamespace(CLOCK_MONOTONIC_RAW="raw", clock_gettime=lambda n: next(readings[n]))
    monkeypatch.setattr(clock, "time", system)
    assert clock.Clock().now_s() == 3600


@pytest.mark.parametrize("name", ["10:30.h5", "NUL", "con.h5", "Com1 .h5", "why?.h5", "walk."])
def test_a_name_that_windows_would_swallow_is_refused_before_recording(tmp_path, monkeypatch, name):
    on("win32", starting, monkeypatch)
    with pytest.raises(InputError, match="Windows does not allow"):
        starting.check_destination(tmp_path / name)
    starting.check_destination(tmp_path / "control 10.30 Zoë.h5")


@pytest.mark.parametrize(
    ("system", "expected"), [("win32", "Łukasz".encode()), ("linux", b"?ukasz")]
)
def test_any_name_prints_into_a_pipe_and_without_a_console(monkeypatch, system, expected):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    streams = on(system, portable, monkeypatch)
    streams.stdout, streams.stderr = io.TextIOWrapper(io.BytesIO(), "cp1252"), None
    portable.prepare_console()
    with streams.stderr:
        for stream in (streams.stdout, streams.stderr):
            print("Łukasz", end="", file=stream, flush=True)
    assert streams.stdout.buffer.getvalue() == expected


@pytest.mark.parametrize(
    ("system", "shown"), [("darwin", "Record (⌘R)"), ("win32", "Record (Ctrl+R)")]
)
def test_shortcuts_are_named_as_on_the_keyboard(monkeypatch, system, shown):
    on(system, portable, monkeypatch)
    assert portable.key_names("Record (Ctrl+R)") == shown


def test_the_date_of_an_unset_clock_is_no_date():
    assert clock_time("01.01.1970", "%d.%m.%Y") is None
    assert clock_time("02.03.2024", "%d.%m.%Y").timetuple()[:3] == (2024, 3, 2)


def test_files_that_finder_sends_together_are_opened_together():
    program = """
import sys
from PySide6.QtGui import QFileOpenEvent
from desktop.widgets.mac_application import MacApplication
app = MacApplication()
app.files_wanted.connect(lambda paths: (print(*(path.name for path in paths)), app.quit()))
for name in ("left.csv", sys.argv[1], "right.csv"):
    app.sendEvent(app, QFileOpenEvent(name))
app.exec()
"""
    command = [sys.executable, "-c", program, "on-the-command-line.h5"]
    assert subprocess.check_output(command, cwd=ROOT, text=True).strip() == "left.csv right.csv"


def unportable_calls(source):
    if not re.search(r"\.(read_text|write_text|open|fsync)\(", source):
        return  # parsing every file would take seconds
    for call in ast.walk(ast.parse(source)):
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Attribute)):
            continue
        name, named = call.func.attr, {keyword.arg for keyword in call.keywords}
        first = call.args[0].value if call.args and isinstance(call.args[0], ast.Constant) else None
        as_text = {
            "read_text": not call.args,
            "write_text": len(call.args) == 1,
            "open": first in ("r", "w", "a", "x", "r+", "w+") and len(call.args) < 3,
        }
        if (as_text.get(name) and "encoding" not in named) or name == "fsync":
            yield call.lineno


def test_text_files_name_their_encoding_and_nothing_relies_on_fsync():
    bad = "p.read_text()\np.write_text(t)\np.open('w')\nos.fsync(d)\np.read_text('utf-8')"
    assert sorted(unportable_calls(bad)) == [1, 2, 3, 4]
    sources = set((ROOT / "desktop").rglob("*.py")) - {Path(portable.__file__).resolve()}
    assert not [f"{p}:{line}" for p in sources for line in unportable_calls(p.read_text("utf-8"))]
