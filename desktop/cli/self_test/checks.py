"""The checks, in their order. Each imports its own subject, so that a broken one fails alone."""

import csv
import importlib
import json
import multiprocessing
import re
import struct
import sys
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from functools import partial
from pathlib import Path

from desktop import __version__
from desktop.cli.self_test.exports import check_export
from desktop.cli.self_test.modules import check_modules
from desktop.cli.self_test.verdicts import (
    RATE_HZ,
    SAMPLES,
    WALK_S,
    Check,
    Skipped,
    command,
    expect,
    is_left_out,
    recorded_walk,
    walk_path,
)
from desktop.errors import SolescopeError, extra_remedy
from desktop.export.request import FORMATS

_BLEAK_BACKENDS = {"linux": "bluezdbus", "win32": "winrt", "darwin": "corebluetooth"}
# The system loads these itself, when an advertisement or a list first arrives.
_WINRT_ON_DEMAND = ("foundation.collections", "storage.streams", "devices.radios")
_RAM, _FLASH = 0x2000, 0x0800  # the upper halves of the chip's addresses


def check_bluetooth(_folder: Path) -> str:
    backend = f"bleak.backends.{_BLEAK_BACKENDS[sys.platform]}"
    names = [f"{backend}.scanner", f"{backend}.client", "serial.tools.list_ports"]
    if sys.platform == "win32":
        names += [f"winrt.windows.{name}" for name in _WINRT_ON_DEMAND]
    for name in names:
        importlib.import_module(name)
    return f"{backend} and the serial ports' code load; nothing was scanned"


def check_firmware(folder: Path) -> str:
    from desktop.devices.firmware.source import Firmware

    command("firmware", "export", "-o", images := folder / "images")
    app = Firmware.from_file(images / "app.signed.bin")  # which verifies the signature
    expect(f"firmware {__version__}\0".encode() in app.data, "The image is of another version.")
    bootloader = (images / "bootloader.bin").read_bytes()
    for name, image in ("bootloader", bootloader), ("application", Firmware.bundled().data):
        stack, entry = struct.unpack_from("<II", image)
        expect((stack >> 16, entry >> 20 << 4) == (_RAM, _FLASH), f"The {name} could not start.")
    return f"the bootloader, and version {app.version} signed and verified"


def check_recording(folder: Path) -> str:
    (walk := walk_path(folder)).parent.mkdir()
    virtual = "--virtual", "--speed", "max", "--drop", 0.05
    command("record", *virtual, "--seconds", WALK_S, "--rate", RATE_HZ, "-o", walk)
    about = json.loads(command("info", walk, "--json"))
    for side in ("left", "right"):
        count = about[side]["samples"]
        expect(count == SAMPLES, f"The {side} insole gave {count} of {SAMPLES} samples.")
    return f"{SAMPLES} samples from each virtual insole, none lost over a lossy link"


def check_analysis(folder: Path) -> str:
    results = json.loads(command("analyze", recorded_walk(folder), "--json"))
    cadence, speed = results["cadence_steps_min"] or 0, results["speed_m_s"] or 0
    found = f"{cadence:.0f} steps/min at {speed:.2f} m/s"
    expect(95 < cadence < 125 and 1.1 < speed < 1.5, f"A normal walk came out as {found}.")
    expect(results["pedobarography"], "The pressure was not analysed.")
    return f"{results['strides']} synthetic strides, {found}"


def check_worker(folder: Path) -> str:
    command("batch", recorded_walk(folder).parent, "--jobs", 1, "-o", table := folder / "all.csv")
    (row,) = csv.DictReader(table.read_text("utf-8-sig").splitlines())
    expect(not row["error"] and row["strides"], f"It measured nothing. {row['error']}")
    return f"a batch's own process found {row['strides']} strides"


def check_report(folder: Path) -> str:
    command("report", recorded_walk(folder), "-o", out := folder / "report.pdf")
    document = out.read_bytes()
    pages = len(re.findall(rb"/Type /Page\b", document))
    expect(document.startswith(b"%PDF") and b"%%EOF" in document[-16:], "The PDF is not whole.")
    expect(pages > 1 and b"/FontFile" in document, "The PDF lacks pages or text.")
    return f"a PDF of {pages} pages"


def _look_at_window() -> str:
    from desktop.cli.self_test.window import look_at_window

    return look_at_window()


def check_window(_folder: Path) -> str:
    """In another process, since Qt ends one in which it cannot reach the display."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        try:
            return process.submit(_look_at_window).result()
        except BrokenProcessPool:
            raise SolescopeError("Qt ended the window's process. Check the display.") from None


def check_lsl(_folder: Path) -> str:
    from desktop.acquisition.lsl.timebase import load_lsl

    major, minor = divmod(load_lsl().library_version(), 100)
    return f"liblsl {major}.{minor} loads; nothing was sent"


def check_training(_folder: Path) -> str:
    if is_left_out("sklearn"):
        raise Skipped(f"scikit-learn is not installed. {extra_remedy('learning')}")
    import numpy as np

    from desktop.analysis.classification.dataset import Dataset
    from desktop.analysis.classification.fitting import fit_estimator
    from desktop.model.classifier import MODELS, ClassifierSettings

    rows = np.arange(200)
    label = rows % 2
    inputs = np.random.default_rng(0).normal(size=(len(rows), 4)) + 4 * label[:, None] - 2
    data = Dataset(("a", "b"), {}, inputs, label, rows % 10, rows % 10, True, ())
    for kind in MODELS:
        settings = ClassifierSettings(kind, hidden_units=8, batch_size=10, learning_rate=0.05)
        weighting, model = fit_estimator(data, replace(settings, epochs=5), lambda _: None)
        right = model.score((inputs - weighting.mean) / weighting.scale, label)
        expect(right > 0.95, f"The {kind} model got only {right:.0%} of an easy task right.")
    return f"{len(MODELS)} kinds of classifier learn a synthetic task"


def check_server(folder: Path) -> str:
    if is_left_out("fastapi"):
        raise Skipped(f"Its packages are not installed. {extra_remedy('server')}")
    from desktop.server.vetting import vet

    expect(vet(recorded_walk(folder)).summary.virtual, "It took a virtual session for a real one.")
    return "it vets a session in a confined process; no port was opened"


def check_licences(_folder: Path) -> str:
    from desktop.widgets.help.packages import installed_packages

    packages = installed_packages()
    expect(any(each.name == "numpy" and each.text for each in packages), "They are missing.")
    return f"of {len(packages)} libraries"


CHECKS: dict[str, Check] = {
    "modules": check_modules,
    "bluetooth": check_bluetooth,
    "firmware": check_firmware,
    "recording": check_recording,
    "analysis": check_analysis,
    "worker": check_worker,
    **{f"export {name}": partial(check_export, name) for name in FORMATS},
    "report": check_report,
    "window": check_window,
    "lsl": check_lsl,
    "training": check_training,
    "server": check_server,
    "licences": check_licences,
}
