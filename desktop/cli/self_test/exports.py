"""Exports the recording in each format, and counts what the result holds."""

import csv
import json
import re
import struct
from collections.abc import Callable
from pathlib import Path

from desktop.cli.self_test.verdicts import SAMPLES, WALK_S, command, expect, recorded_walk
from desktop.export.request import FORMATS


def _lines(path: Path) -> list[str]:
    return path.read_text("utf-8-sig").splitlines()


def _xlsx(path: Path) -> int:
    import openpyxl

    return int(openpyxl.load_workbook(path)["Strides"].max_row) - 1


def _csv(path: Path) -> int:
    return sum(1 for _ in csv.DictReader(line for line in _lines(path) if line[:1] != "#"))


def _bids(folder: Path) -> int:
    about = json.loads((folder / "dataset_description.json").read_text("utf-8"))
    expect("BIDSVersion" in about, "The data set does not say that it is BIDS.")
    return min((len(_lines(path)) for path in folder.rglob("*_motion.tsv")), default=0)


def _c3d(path: Path) -> int:
    key, first, last = struct.unpack_from("<xB4x2H", data := path.read_bytes())
    expect(key == 0x50 and len(data) > 4 * (last - first), "It is no whole C3D file.")
    return int(last - first + 1)


def _edf(path: Path) -> int:
    data = path.read_bytes()
    records, signals = int(data[236:244]), int(data[252:256])
    counts = [int(data[256 + 216 * signals + 8 * each :][:8]) for each in range(signals)]
    whole = len(data) == 256 * (signals + 1) + 2 * records * sum(counts)
    expect(data[192:196] == b"EDF+" and whole, "It is no whole EDF+ file.")
    return records * counts[0]


def _sto(path: Path) -> int:
    lines = _lines(path)
    return sum(1 for line in lines[lines.index("endheader") :] if re.match(r"-?\d", line))


def _h5(path: Path) -> int:
    return int(json.loads(command("info", path, "--json"))["left"]["samples"])


# How each is counted, what that counts, and how many there should at least be.
_READERS: dict[str, tuple[Callable[[Path], int], str, int]] = {
    "xlsx": (_xlsx, "strides", WALK_S),
    "csv": (_csv, "rows", SAMPLES),
    "bids": (_bids, "samples", SAMPLES - 1),
    "c3d": (_c3d, "frames", SAMPLES - 1),
    "edf": (_edf, "samples", SAMPLES - 1),
    "sto": (_sto, "rows", SAMPLES - 1),
    "h5": (_h5, "samples", SAMPLES),
}


def check_export(name: str, folder: Path) -> str:
    out = folder / f"exported{FORMATS[name].suffix}"
    command("export", recorded_walk(folder), "--format", name, "-o", out)
    count_in, things, least = _READERS[name]
    count = count_in(out)
    expect(count >= least, f"It has {count} {things}, and should have at least {least}.")
    return f"{FORMATS[name].title} with {count} {things}"
