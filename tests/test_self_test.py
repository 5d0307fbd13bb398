"""The self-test passes on a whole installation, and each of its checks notices a broken one."""

import os
import shutil
import subprocess
import sys

import pytest

from desktop.cli.main import main
from desktop.cli.self_test import checks, exports, modules
from desktop.cli.self_test.verdicts import walk_path
from desktop.errors import SolescopeError, extra_remedy
from desktop.export.request import FORMATS
from desktop.paths import native_dir
from tests.conftest import ROOT


def test_it_passes_without_a_display_and_leaves_nothing(tmp_path):
    unset = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    variables = {name: value for name, value in os.environ.items() if name not in unset}
    variables["SOLESCOPE_HOME"] = str(tmp_path / "the user's")
    result = subprocess.run(
        [sys.executable, "-m", "desktop", "self-test"],
        cwd=ROOT,
        env=variables,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    lines = result.stdout.splitlines()[:-1]
    assert [(line[:9].strip(), line[9:22].strip()) for line in lines] == [
        ("ok", name) for name in checks.CHECKS
    ]
    assert not (tmp_path / "the user's").exists()


def test_a_failure_stops_no_other_check_and_sets_the_status(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    monkeypatch.setitem(sys.modules, "sklearn", None)
    names = "lsl", "training", "analysis", "bluetooth"
    monkeypatch.setattr(checks, "CHECKS", {name: checks.CHECKS[name] for name in names})
    home = os.environ["SOLESCOPE_HOME"]
    assert main(["self-test"]) == 1
    out, error = capsys.readouterr()
    assert [line.split()[0] for line in out.splitlines()] == ["FAILED", "skipped", "FAILED", "ok"]
    assert "2 of 4 checks failed: lsl, analysis." in error
    assert os.environ["SOLESCOPE_HOME"] == home


@pytest.mark.parametrize(
    ("check", "module"),
    [
        ("bluetooth", "serial.tools.list_ports"),
        ("modules", "desktop.cli.firmware"),  # imported by its name
        ("training", "sklearn"),  # which a frozen build may not skip
    ],
)
def test_a_module_left_out_of_a_frozen_build_is_noticed(check, module, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises((ImportError, SolescopeError), match=f"{module}|scikit-learn"):
        checks.CHECKS[check](tmp_path)


def test_imports_inside_functions_are_found():
    source = "import a\nclass C:\n def f():\n  import b.c as d\n  from e import f, g"
    found = set(modules._late_imports(compile(source, "", "exec")))
    assert found == {("b.c", ()), ("e", ("f", "g"))}


@pytest.mark.parametrize("image", ["app.bin", "bootloader.bin"])
def test_a_damaged_firmware_image_is_noticed(image, monkeypatch, tmp_path):
    port = shutil.copytree(native_dir() / "stm32l432", tmp_path / "stm32l432")
    (port / image).write_bytes(bytes(8) + (port / image).read_bytes()[8:])
    monkeypatch.setattr("desktop.devices.firmware.bundled.native_dir", lambda: tmp_path)
    with pytest.raises(SolescopeError):
        checks.check_firmware(tmp_path)


@pytest.fixture
def too_short(monkeypatch, tmp_path):
    """A folder whose recording has lost most of its samples."""
    monkeypatch.setattr(checks, "WALK_S", 1)
    with pytest.raises(SolescopeError, match="100 of 2000 samples"):
        checks.check_recording(tmp_path)
    return tmp_path


def test_lost_samples_are_noticed_in_the_analysis_and_every_export(too_short):
    with pytest.raises(SolescopeError, match="normal walk came out"):
        checks.check_analysis(too_short)
    for name in FORMATS:
        with pytest.raises(SolescopeError, match="should have at least"):
            exports.check_export(name, too_short)


def test_a_damaged_session_fails_the_worker_and_the_report(too_short):
    walk_path(too_short).write_bytes(walk_path(too_short).read_bytes()[:2000])
    for check in (checks.check_worker, checks.check_report):
        with pytest.raises(SolescopeError):
            check(too_short)


def test_a_window_that_qt_cannot_open_is_one_failed_check(monkeypatch, tmp_path):
    monkeypatch.setenv("QT_QPA_PLATFORM", "absent")
    with pytest.raises(SolescopeError, match="Check the display"):
        checks.check_window(tmp_path)


def test_a_foot_without_pressure_is_not_taken_for_a_drawn_one():
    from desktop.cli.self_test.window import shows_pressure
    from desktop.report.pdf import start_qt
    from desktop.widgets.plots.foot_map import FootMap

    start_qt()
    assert not shows_pressure(FootMap("left"))


def test_a_user_without_pip_is_not_sent_to_it(monkeypatch):
    assert "pip" in extra_remedy("cluster")
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    assert "pip" not in extra_remedy("cluster")
