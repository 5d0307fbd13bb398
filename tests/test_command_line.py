"""Help, refusals and exit statuses, as a newcomer meets them."""

import io
import shutil
import signal
import sys

import pytest

from desktop.cli.interrupts import uninterrupted
from desktop.cli.main import COMMANDS, main
from desktop.devices.virtual.feet import WalkerFeet
from tests.conftest import FIXTURES
from tests.surface.commands import parsers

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


def test_ctrl_c_waits_for_what_must_not_be_interrupted():
    before, finished = signal.getsignal(signal.SIGINT), False
    with pytest.raises(KeyboardInterrupt), uninterrupted():
        signal.raise_signal(signal.SIGINT)
        finished = True
    assert finished and signal.getsignal(signal.SIGINT) is before
