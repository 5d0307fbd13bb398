"""Help, refusals and exit statuses, as a newcomer meets them."""

import asyncio
import io
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest

from desktop.acquisition.dock import Dock
from desktop.cli.interrupts import uninterrupted
from desktop.cli.main import COMMANDS, main
from desktop.devices.virtual.feet import WalkerFeet
from tests.conftest import FIXTURES, ROOT, posix_only
from tests.surface.commands import parsers

RECORD = "record --virtual --speed max --seconds 1"
READERS = (
    *("info", "analyze", "recalibrate", "place-sensors", "report -o out.pdf", "keys import"),
    *("export --format csv -o out.csv", "classifier label", "classifier rank"),
    *("firmware export -o out", "analyze walk.h5 --weights", "scan --virtual --replay"),
)


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdin", io.StringIO("a long passphrase\n"))
    shutil.copy(FIXTURES / "session-v1.h5", "walk.h5")

    def refused(line, status=2):
        assert main(line.split()) == status, line
        out, err = capsys.readouterr()
        (said,) = err.splitlines()
        assert not out and said.startswith("solescope: ") and said.endswith("."), line
        return said

    return refused


def test_help_begins_with_the_commands(capsys):
    with pytest.raises(SystemExit) as ended:
        main(["--help"])
    first_screen = capsys.readouterr().out.partition("positional arguments")[0]
    assert ended.value.code == 0
    assert [name for name in COMMANDS if f"\n  {name} " not in first_screen] == []


def test_every_argument_has_help():
    for parser in parsers():
        assert parser.description and parser.format_help()
        silent = [a.dest for a in parser._actions if not a.help and a.dest != "action"]
        assert silent == [], parser.prog


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("anlyze walk.h5 --json", "the nearest is analyze."),
        ("analyze walk.h5 --jsn", "no option --jsn; the nearest is --json."),
        ("export walk.h5 --format csv -o x --anonymous", "the nearest is --anonymi"),
        ("keys export -o x --fordock", "--for-dock. See 'solescope keys export --help'"),
        ("keys show now", "'now' is one argument too many"),
        ("keys", "Give show|export|import."),
        ("info", "Give FILE."),
        ("record", "Give -o/--output or --unattended."),
        ("record --unattended -o x", "not both"),
        ("analyze walk.h5 --from", "--from needs a value."),
        ("analyze walk.h5 --from soon", "--from: 'soon' is not a number."),
        ("offload -o walk.h5", "walk.h5 is a file."),
        ("dock --virtual -o walk.h5/inside", "walk.h5 is a file."),
        ("scan --virtual --state walk.h5", "walk.h5 is a file."),
        ("serve token list --folder walk.h5", "walk.h5 is a file."),
        ("scan --demo", "the nearest is --virtual."),
        ("--virtual", "the nearest is --demo."),
        ("analyze walk.h5 --strides a --steps b --orientation b", ": b is given for two outputs."),
        ("classifier rank walk.h5", "Give a manifest"),
        ("recalibrate walk.h5 --use 0 -o nowhere/x.h5", "There is no folder nowhere."),
    ],
)
def test_bad_usage_is_named_plainly(refusal, line, words):
    assert words in refusal(line)


@pytest.mark.parametrize("name", ["missing.h5", "empty.csv", "cut.h5", "junk.txt", "folder"])
def test_every_command_refuses_an_unusable_file_and_leaves_nothing(refusal, tmp_path, name):
    (tmp_path / "empty.csv").touch()
    (tmp_path / "cut.h5").write_bytes((tmp_path / "walk.h5").read_bytes()[:30_000])
    (tmp_path / "junk.txt").write_bytes(bytes(range(256)))
    (tmp_path / "folder").mkdir()
    before = sorted(tmp_path.iterdir())
    for command in READERS:
        assert name in refusal(f"{command} {name}"), command
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.parametrize("line", ["record --seconds 60 -o new.h5", "calibrate drift"])
def test_a_bug_in_a_virtual_insole_fails_the_command(refusal, monkeypatch, home, capsys, line):
    monkeypatch.setattr(WalkerFeet, "steps", lambda *_: 1 / 0)
    assert main([*line.split(), "--virtual", "--speed", "max"]) == 1
    assert "ZeroDivisionError" in capsys.readouterr().err
    assert "ZeroDivisionError" in (home / "last-error.txt").read_text()


def test_a_passphrase_that_is_absent_or_no_text_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)  # as under a service manager that closes it
    assert "No passphrase" in refusal("keys export -o keys")
    sys.stdin.close()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"\xff" * 20), "utf-8"))
    assert "not text" in refusal("keys export -o keys")


def test_a_batch_does_not_take_the_users_own_list_for_its_table(refusal, tmp_path):
    (tmp_path / "list.csv").write_text("recording,remark\nwalk.h5,good\n")
    assert "would be lost" in refusal("batch . -o list.csv")


def test_a_session_that_is_named_like_a_table_is_said_to_be_none(tmp_path, capsys):
    assert main([*RECORD.split(), "-o", str(tmp_path / "walk.csv")]) == 0
    assert "HDF5" in capsys.readouterr().err


def test_a_request_to_end_leaves_no_half_written_file(refusal, monkeypatch, tmp_path):
    def end(*_):
        assert callable(signal.getsignal(signal.SIGTERM))  # or it would end the tests
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("desktop.cli.analyze_files.orientations", end)
    assert "Interrupted" in refusal("analyze walk.h5 --orientation out.csv", status=1)
    assert [path.name for path in tmp_path.iterdir()] == ["walk.h5"]


def test_a_single_round_of_the_dock_that_is_interrupted_has_failed(refusal, monkeypatch):
    async def interrupted(_dock):
        signal.raise_signal(signal.SIGINT)
        await asyncio.Event().wait()

    monkeypatch.setattr(Dock, "round", interrupted)
    assert "Interrupted" in refusal("dock --once --virtual -o out", status=1)


@posix_only
def test_dev_py_leaves_stdout_and_ctrl_c_to_the_command(tmp_path):
    """The command stands in for a recording, which saves for a while after Ctrl-C."""
    recording = "import signal, time\nsignal.pthread_sigmask(signal.SIG_BLOCK, [2])\n"
    recording += "print('ready', flush=True); signal.sigwait([2]); time.sleep(0.4); print('saved')"
    scripts = {"solescope": recording, "python": "print('setting up')", "pip": "", "pyvenv.cfg": ""}
    for name, script in scripts.items():
        (tmp_path / name).write_text(f"#!{sys.executable}\n{script}")
        (tmp_path / name).chmod(0o755)
    program = "import sys; from tools import dev; dev.QT_LIBRARIES = {}; "
    program += "dev.ENVIRONMENT = dev.SCRIPTS = dev.Path(sys.argv.pop()); dev.main()"
    command = [sys.executable, "-c", program, "run", tmp_path]
    with subprocess.Popen(command, cwd=ROOT, process_group=0, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"ready\n"
        finally:
            os.killpg(process.pid, signal.SIGINT)
        assert process.stdout.read() == b"saved\n"


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_on_a_terminal_no_result_is_printed_into_the_progress_bar(monkeypatch):
    monkeypatch.setattr(sys, "stdout", Terminal())
    monkeypatch.setattr(sys, "stderr", sys.stdout)
    assert main(["calibrate", "drift", "--virtual", "--speed", "max", "--profile", "hermes"]) == 0
    shown = sys.stdout.getvalue()
    assert "% |" in shown and "Saved" in shown
    assert not re.search(r"% \|[^\r]*\n", shown)


def test_ctrl_c_waits_for_what_must_not_be_interrupted():
    before, finished = signal.getsignal(signal.SIGINT), False
    with pytest.raises(KeyboardInterrupt), uninterrupted():
        signal.raise_signal(signal.SIGINT)
        finished = True
    assert finished and signal.getsignal(signal.SIGINT) is before
