"""Computes a session's values anew from its raw counts, which are copied as they are."""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from desktop.errors import InputError
from desktop.model.calibration import Calibration, Correction
from desktop.model.progress import Progress, unwatched
from desktop.model.recording import FootSignals
from desktop.model.units import SIDES, Floats, Side
from desktop.storage.calibration_history import history_path, read_history
from desktop.storage.files import is_hdf5
from desktop.storage.in_use import FileInUse
from desktop.storage.session import calibration_in, opened
from desktop.storage.session_writer import SessionWriter

_AS_RECORDED = "calibration_as_recorded"
_COMPUTED = ("pressure", "acc", "gyr", "calibration", "overview")
_CHANNEL_BITS = {"pressure": 1, "acc": 2, "gyr": 4}
_ROWS_A_BATCH = 8192


@dataclass(frozen=True, eq=False)
class Choices:
    """What one foot of a session has, and could have."""

    serial: str
    present: Correction | None
    recorded: Correction | None
    history: Mapping[int, Correction]  # those that fit, by their number in the insole's history


def choices(path: Path) -> dict[Side, Choices]:
    if not is_hdf5(path):
        cause = "is not a session" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Only a session has raw counts to recalibrate.")
    found = {}
    with opened(path) as file:
        if "imported_from" in file.attrs:
            raise InputError(f"{path} was imported, and has no raw counts to recalibrate.")
        ours = [side for side in SIDES if side in file and "mishaps" not in file[side]]
        if not ours:
            raise InputError(f"{path} is from another maker's insole, which keeps no calibration.")
        for side in ours:
            foot = file[side]
            serial, cells = foot.attrs["serial"], len(foot.get("layout/x_mm", ()))
            kind = foot.attrs["model"], cells
            entries = read_history(history_path(serial, bool(foot.attrs["virtual"]))).entries
            found[side] = Choices(
                serial,
                calibration_in(foot["calibration"]).correction,
                calibration_in(foot.get(_AS_RECORDED, foot["calibration"])).correction,
                {n: e.correction for n, e in enumerate(entries, 1) if (e.model, e.cells) == kind},
            )
    return found


def recalibrate(
    path: Path,
    corrections: Mapping[Side, Correction | None],
    progress: Progress = unwatched,
    output: Path | None = None,
) -> None:
    """The session is replaced only by a whole, verified one. Feet that are not named stay."""
    if output and output.exists():
        raise InputError(f"{output} already exists. Choose another name.")
    target, source = (output or path).resolve(), FileInUse(path)

    def finishing(share: float) -> None:
        progress(0.8 + 0.2 * share)
        source.check()  # a dock may have put a longer one in its place

    with SessionWriter(target) as out:
        with opened(path) as file:
            out.copy_facts(file)
            sides = [side for side in SIDES if side in file and side in corrections]
            for name in file.keys() - sides:
                out.copy(file[name], name)
            total, done = sum(len(file[side]["time_s"]) for side in sides) or 1, 0
            for side in sides:
                foot = file[side]
                calibration = _begin_foot(out, foot, side, corrections[side])
                for start in range(0, len(foot["time_s"]) or 1, _ROWS_A_BATCH):
                    signals = _calibrated(foot, slice(start, start + _ROWS_A_BATCH), calibration)
                    out.append_signals(side, signals)
                    done += len(signals)
                    progress(0.8 * done / total)
        with suppress(OSError):  # some drives have no permissions
            shutil.copymode(path, out.unfinished)
        out.commit(finishing)


def _begin_foot(
    out: SessionWriter, foot: h5py.Group, side: Side, fix: Correction | None
) -> Calibration:
    if fix:
        fix.check(len(foot.get("layout/x_mm", ())))
    out.copy_facts(foot)
    for name in foot.keys() - _COMPUTED:
        out.copy(foot[name], f"{side}/{name}")
    if _AS_RECORDED not in foot:
        out.copy(foot["calibration"], f"{side}/{_AS_RECORDED}")
    recorded = foot.get(_AS_RECORDED, foot["calibration"])
    calibration = calibration_in(recorded)
    same = fix.same_as(calibration.correction) if fix else calibration.correction is None
    calibration = calibration.corrected_by(fix)
    out.write_calibration(side, calibration, recorded.attrs.get("problem", "") if same else "")
    return calibration


def _calibrated(foot: h5py.Group, rows: slice, calibration: Calibration) -> FootSignals:
    raw, channels = foot["raw"], foot["raw/channels"][rows]
    converters = calibration.pressure, calibration.acc_m_s2, calibration.gyr_deg_s
    values: dict[str, Floats] = {}
    for (name, bit), convert in zip(_CHANNEL_BITS.items(), converters, strict=True):
        if name in raw:
            values[name] = convert(raw[name][rows])
            values[name][channels & bit == 0] = np.nan
    pressure, acc, gyr = map(values.get, _CHANNEL_BITS)
    units = calibration.pressure_units
    return FootSignals(foot["time_s"][rows], 0, pressure, acc, gyr, units)
