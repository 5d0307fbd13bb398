"""A text file for whoever helps with a fault. It takes only what is known to be of no patient."""

import platform
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from desktop import __version__
from desktop.acquisition.station import Station
from desktop.errors import InputError
from desktop.model.units import SIDES
from desktop.storage.files import replacing
from desktop.widgets.help.packages import installed_packages
from desktop.widgets.logs import log_path

# These speak of insoles and Bluetooth only. Any other message may quote a name or a file's name.
_OF_DEVICES = (
    "desktop.devices.connection",
    "desktop.devices.radio",
    "desktop.acquisition.insole",
    "desktop.widgets.connection",
    "desktop.widgets.live.scan_dialog",
)
_RECORD = re.compile(r"(\d{4}-\d\d-\d\d [\d:,]{12} [A-Z]+ ([\w.]+)): (.*)")
_FRAME = re.compile(  # a frozen build's paths begin at the package
    r'  File "(?:.*[/\\])?(?:desktop|site-packages)[/\\]([\w/\\]+\.py)", (line \d+.*)'
)
_EXCEPTION = re.compile(r"[\w.]*(?:Error|Exception)\b")


def insole_lines(station: Station) -> list[str]:
    lines = []
    for side in SIDES:
        status = station.status(side)
        lines.append(f"{side}: {status.state.value} {status.serial}".rstrip())
        if about := status.description:
            fix = about.calibration.correction
            lines += [
                f"  {about.model}, firmware {about.firmware_version}, virtual: {about.virtual}",
                f"  {about.cells} cells, calibration: {fix.method if fix else 'as delivered'}",
                f"  {status.rssi_dbm} dBm, {status.received} of {status.expected} samples",
                f"  {status.settings}",
                f"  {status.telemetry}",
            ]
    return lines


def write_diagnostics(path: Path, home: Path, insoles: list[str]) -> None:
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name.")
    sections = {
        "System": [f"Solescope {__version__}", platform.platform(), platform.python_version()],
        "Libraries": [f"{each.name} {each.version}" for each in installed_packages()],
        "Insoles": insoles,
        "Log, without any text that could name a patient": list(_cleaned(_log_lines(home))),
    }
    with replacing(path) as file:
        for title, lines in sections.items():
            text = "\n".join(lines).replace(str(home), "<data>").replace(str(Path.home()), "~")
            file.write(f"== {title}\n{text}\n\n")


def _log_lines(home: Path) -> Iterator[str]:
    newest = log_path(home)
    for path in sorted(newest.parent.glob(f"{newest.name}*"), reverse=True):
        try:
            yield from path.read_text("utf-8", "replace").splitlines()
        except OSError as error:
            yield type(error).__name__


def _cleaned(lines: Iterable[str]) -> Iterator[str]:
    for line in lines:
        if record := _RECORD.fullmatch(line):
            yield line if record[2] in _OF_DEVICES else f"{record[1]}: (withheld)"
        elif frame := _FRAME.fullmatch(line):
            yield f"  {frame[1]}, {frame[2]}"
        elif exception := _EXCEPTION.match(line):
            yield f"  {exception[0]}"
