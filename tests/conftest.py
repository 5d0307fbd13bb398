import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# A run in a shell's background ignores Ctrl-C, and so would the programs that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
DATA = ROOT.parent / "shared" / "data"
os.environ["LSLAPICFG"] = str(ROOT / "resources/lsl/this-computer.cfg")  # no test uses the network


LINUX = ("linux",)
# Windows cannot fork, signal one process, move an open file or make a pseudo-terminal.
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs what only Linux and macOS have")


def require(present, reason, on=("linux", "win32", "darwin")):
    """Skip for want of something, except in CI, which must run every test that its system can."""
    if sys.platform not in on:
        pytest.skip(f"it runs only on {' and '.join(on)}")
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def fail_syncs(monkeypatch, failure):
    """`failure` raises in place of each attempt to make a file durable."""
    monkeypatch.setattr(os, "fsync", failure)
    if sys.platform == "darwin":
        monkeypatch.setattr("fcntl.F_FULLFSYNC", -1)  # refused, so that fsync is tried


@pytest.fixture(scope="session")
def data():
    if os.environ.get("SOLESCOPE_TEST_WITHOUT_RECORDINGS"):
        pytest.skip("the real recordings are not to be had here")
    require(DATA.is_dir(), "the real recordings are not in ../shared/data")
    return DATA


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    path = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("SOLESCOPE_HOME", str(path))
    return path
