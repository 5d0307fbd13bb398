"""What Linux, Windows and macOS each do in their own way."""

import io
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

# Ctrl-C, and how a service manager asks for an end. Windows has no SIGTERM to send, but Ctrl-Break.
END_SIGNALS = [signal.SIGINT, signal.SIGTERM]
if sys.platform == "win32":
    END_SIGNALS.append(signal.SIGBREAK)

# Windows says "access denied" too when the file to be replaced is open.
_IN_USE_WINERRORS = 5, 32, 33
_PAUSES_S = 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8
_DEVICES = {"con", "prn", "aux", "nul", "conin$", "conout$"} | {
    f"{port}{number}" for port in ("com", "lpt") for number in "123456789¹²³"
}


def sync_file(descriptor: int) -> None:
    """What was written survives a power cut. Windows needs the file to be open for writing."""
    if sys.platform == "darwin":  # where fsync leaves the data in the drive's own cache
        import fcntl

        with suppress(OSError):  # network drives have only fsync, which also names any real fault
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def may_be_in_use(error: OSError) -> bool:
    """Whether this is how Windows refuses to move, replace or remove a file that is open."""
    return getattr(error, "winerror", None) in _IN_USE_WINERRORS


def rename(source: Path, target: Path) -> None:
    """Replaces `target`, if there is one."""
    _patiently(lambda: source.replace(target))


def remove(path: Path) -> None:
    """It need not exist."""
    _patiently(lambda: path.unlink(missing_ok=True))


def _patiently(change: Callable[[], object]) -> None:
    """Windows' virus scanner and search index each hold a new file open for a moment."""
    for pause_s in _PAUSES_S:
        try:
            change()
        except OSError as error:
            if not may_be_in_use(error):
                raise
            time.sleep(pause_s)
        else:
            return
    change()


def windows_refuses(name: str) -> bool:
    """Some of these names give no error there: they write to a device, or to a hidden stream."""
    return (
        name.partition(".")[0].rstrip().lower() in _DEVICES
        or name.endswith((".", " "))
        or any(letter in '<>:"|?*' or letter < " " for letter in name)
    )


def key_names(text: str) -> str:
    """On a Mac, Qt's Ctrl is the Command key."""
    return text.replace("Ctrl+", "⌘") if sys.platform == "darwin" else text


def lacks_display() -> bool:
    """Qt would end the process for that, with no way to say why."""
    displays = "DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"
    return sys.platform == "linux" and not any(map(os.environ.get, displays))


def prepare_console() -> None:
    """A command then never fails for want of a console, or of a letter in its encoding."""
    for name, mode in ("stdin", "r"), ("stdout", "w"), ("stderr", "w"):
        stream = getattr(sys, name)
        if stream is None:
            stream = Path(os.devnull).open(mode, encoding="utf-8")  # noqa: SIM115
            setattr(sys, name, stream)
        if mode == "r" or not isinstance(stream, io.TextIOWrapper):
            continue
        if sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ:
            stream.reconfigure(encoding="utf-8", errors="replace")  # a pipe has the ANSI code page
        elif stream.errors == "strict":
            stream.reconfigure(errors="replace")
