"""Reads each export with code that did not write it, as {side: (time_s, {channel: values})}."""

import csv
import json
import os
import subprocess
import warnings
from importlib.util import find_spec
from pathlib import Path

import c3d
import edfio
import ezc3d
import h5py
import numpy as np
import pyedflib
from deno import find_deno_bin

SIDES = ("left", "right")


def signals_of(foot):
    """What an export should hold, by channel."""
    named = {}
    for name, values in (("acc", foot.acc_m_s2), ("gyr", foot.gyr_deg_s)):
        if values is not None:
            named |= {f"{name}_{axis}": values[:, at] for at, axis in enumerate("xyz")}
    if foot.force_n is not None:
        named["force"] = foot.force_n
    if foot.pressure is not None:
        named |= {f"p{at + 1}": cell for at, cell in enumerate(foot.pressure.T)}
    return named


def table(path, delimiter=","):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def _by_side(time_s, columns):
    feet = {side: {} for side in SIDES}
    for label, values in columns:
        side, name = label.split("_", 1)
        feet[side][name] = values
    return {side: (time_s, named) for side, named in feet.items() if named}


def _without_units(heading):
    return heading[:5] if heading[:4] in ("acc_", "gyr_") else heading.split("_")[0]


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        heads, *rows = csv.reader(file)
    feet = {}
    for side in SIDES:
        if own := [[float(cell or "nan") for cell in row[1:-1]] for row in rows if row[0] == side]:
            time_s, *columns = np.array(own).T
            named = zip(map(_without_units, heads[2:-1]), columns, strict=True)
            feet[side] = time_s, {name: v for name, v in named if not np.isnan(v).all()}
    return feet


def read_bids(folder):
    """Each foot's times count from its own first sample."""
    feet = {}
    for path in folder.rglob("*_motion.tsv"):
        channels = table(Path(str(path).replace("_motion.tsv", "_channels.tsv")), "\t")
        columns = np.loadtxt(path.read_text().replace("n/a", "nan").splitlines(), ndmin=2).T
        named = dict(zip((each["name"] for each in channels), columns, strict=True))
        feet[path.stem.split("-")[-1].removesuffix("_motion")] = named.pop("latency"), named
    return feet


def bids_errors(folder):
    """By bids-validator-deno, which is given no permission to use the network."""
    script = Path(find_spec("bids_validator_deno").origin).with_name("bids-validator.js")
    command = [find_deno_bin(), "run", "--no-prompt", "--allow-read", "--allow-env", script]
    environment = os.environ | {
        "DENO_NO_UPDATE_CHECK": "1",
        "DENO_DIR": str(folder.parent / "deno"),
    }
    done = subprocess.run([*command, folder, "--json"], capture_output=True, env=environment)
    assert done.stdout, done.stderr
    return [i for i in json.loads(done.stdout)["issues"]["issues"] if i["severity"] == "error"]


def read_c3d(path):
    file = ezc3d.c3d(str(path))
    parameters, values = file["parameters"], file["data"]["analogs"][0]
    analog = parameters["ANALOG"]
    labels = [
        x for name in sorted(analog) if name.startswith("LABELS") for x in analog[name]["value"]
    ]
    if len(labels) <= 255:  # the most that the second library reads
        with path.open("rb") as handle, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "No point data")
            second = c3d.Reader(handle)
            assert [label.strip() for label in second.analog_labels] == labels
            np.testing.assert_array_equal(np.hstack([f[2] for f in second.read_frames()]), values)
    first_s = float(parameters["SOLESCOPE"]["FIRST_SAMPLE_S"]["value"][0])
    time_s = first_s + np.arange(values.shape[1]) / analog["RATE"]["value"][0]
    return _by_side(time_s, zip(labels, values, strict=True))


def c3d_events(path):
    events = ezc3d.c3d(str(path))["parameters"]["EVENT"]
    minutes, seconds = events["TIMES"]["value"]
    texts = (events[name]["value"] for name in ("CONTEXTS", "LABELS"))
    return list(zip(60 * minutes + seconds, *texts, strict=True))


def read_edf(path):
    file = edfio.read_edf(path)
    if len(file.signals) < 640:  # the most that the second library reads
        with pyedflib.EdfReader(str(path)) as second:
            assert second.getSignalLabels() == list(file.labels)
            assert len(second.readAnnotations()[0]) == len(file.annotations)
            for at, signal in enumerate(file.signals):
                np.testing.assert_allclose(second.readSignal(at), signal.data, atol=1e-6)
    (first,) = (each.text for each in file.annotations if each.text.startswith("first_sample_s"))
    one = file.signals[0]
    time_s = float(first.split()[1]) + np.arange(len(one.data)) / one.sampling_frequency
    columns = ((s.label, np.where(s.digital == -32768, np.nan, s.data)) for s in file.signals)
    return _by_side(time_s, columns)


def sto_columns(path):
    header, body = path.read_text().split("endheader\n")
    labels, *lines = body.splitlines()
    values = np.loadtxt(lines, ndmin=2)
    assert f"nRows={len(values)}\nnColumns={values.shape[1]}\n" in header
    assert np.isfinite(values).all() and (np.diff(values[:, 0]) > 0).all()
    return dict(zip(labels.split("\t"), values.T, strict=True))


def read_sto(path):
    """Turned back into Solescope's axes."""
    columns = sto_columns(path)
    feet = {}
    for side, (time_s, own) in _by_side(columns.pop("time"), columns.items()).items():
        named = {_without_units(name): values for name, values in own.items()}
        for sensor in (sensor for sensor in ("acc", "gyr") if f"{sensor}_x" in named):
            up, right = named[f"{sensor}_y"], named[f"{sensor}_z"]
            named |= {f"{sensor}_y": -right, f"{sensor}_z": up}
        feet[side] = time_s, named | {"force": own.get("normal_force_vy")}
    return feet


def read_h5(path):
    feet = {}
    with h5py.File(path) as file:
        for side in (side for side in SIDES if side in file):
            foot, named = file[side], {}
            for sensor in (sensor for sensor in ("acc", "gyr") if sensor in foot):
                named |= zip((f"{sensor}_{a}" for a in "xyz"), foot[sensor][:].T, strict=True)
            if "pressure" in foot:
                named |= {f"p{at}": cell for at, cell in enumerate(foot["pressure"][:].T, 1)}
            if "force" in foot:
                named["force"] = foot["force"][:]
            feet[side] = foot["time_s"][:], named
    return feet


READERS = {
    "csv": read_csv,
    "bids": read_bids,
    "c3d": read_c3d,
    "edf": read_edf,
    "sto": read_sto,
    "h5": read_h5,
}
