"""The keys that the commands really print, and the columns that they really write."""

import csv
import io
import json
import re
import shutil
from contextlib import redirect_stdout
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import ezc3d
import h5py
import openpyxl
import pytest

from desktop.cli.main import main
from desktop.devices.other.links import Candidate
from desktop.devices.virtual.walker import Bout
from desktop.model.recording import Marker
from desktop.model.timeline import Interval, Stretch
from desktop.paths import home_dir
from desktop.storage.converted import write_recording
from desktop.storage.library.library import Library
from desktop.sync.service import Sync
from tests.conftest import FIXTURES
from tests.gait_walks import walk
from tests.server_rig import ThreadServer, vet_in_this_process
from tests.shelves import new_session

SESSION, CLASSIFIER = FIXTURES / "session-v1.h5", FIXTURES / "classifier-v1.npz"
VIRTUAL = "--virtual", "--speed", "max", "--profile", "smartstep"
# Their keys depend on the recording or the user's labels.
_MAPPINGS = {"probabilities", "activity_s", "values", "choices"}
_REMARKS = {"unavailable", "notices"}  # which may as well be empty
_KINDS = {
    bool: "boolean",
    int: "number",
    float: "number",
    str: "text",
    list: "list",
    dict: "object",
}


def run(*arguments):
    with redirect_stdout(io.StringIO()) as printed:
        assert main(list(map(str, arguments))) == 0, arguments
    return printed.getvalue()


@cache
def _walk(layout, seed):
    bouts = Bout("normal", 24, turn_every_s=14), Bout("standing", 10), Bout("shuffling", 8)
    return walk(*bouts, layout=layout, rate_hz=30, seed=seed)[1]


def _session(path, layout="solegait", seed=1):
    write_recording(_walk(layout, seed), path, datetime(2025, 3, 1, tzinfo=UTC), lambda _: None)
    return path


def _interrupted(path):
    recording = _walk("smartstep", 1)
    feet = {
        side: replace(foot, timeline=(Interval(1, 2, Stretch.RESTART),))
        for side, foot in recording.feet.items()
    }
    marked = replace(recording, feet=feet, markers=(Marker(1, "Go"),), notices=("Synthetic.",))
    write_recording(marked, path, datetime(2025, 3, 1, tzinfo=UTC), lambda _: None)
    return path


def _paths(value, path=""):
    if value is not None:
        yield path, _KINDS[type(value)]
    elif path:
        yield path, None
    if path.rpartition(".")[2] in _REMARKS:
        return
    if isinstance(value, list):
        for item in value:
            yield from _paths(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            if path.rpartition(".")[2] in _MAPPINGS:
                key = "*"
            elif key in ("left", "right") and {"left", "right"} <= value.keys():
                key = "left|right"
            yield from _paths(item, f"{path}.{key}")


def keys(command, *values):
    """The innermost ones. One that is always null here has no kind."""
    found = {pair for value in values for pair in _paths(value)}
    known = {path for path, kind in found if kind}
    parents = {re.sub(r"(\[\]|\.[^.[]+)$", "", path) for path, _ in found if path}
    return [
        f"{command} --json: {path} {kind or ''}".rstrip()
        for path, kind in found
        if (kind or path not in known) and path not in parents
    ]


def printed(command, *arguments):
    return json.loads(run(*command.split(), *arguments, "--json"))


def json_promises(folder):
    for source in (_analysis_keys, _insole_keys, _classifier_keys, _lab_keys):
        yield from source(folder)


def _analysis_keys(folder):
    dense = _session(folder / "dense.h5")
    yield from keys("analyze", printed("analyze", dense, "--against", dense))
    yield from keys("place-sensors", printed("place-sensors", dense, "--side", "left"))


def _insole_keys(folder):
    shutil.copy(FIXTURES / "other-insole-v1.h5.journal", folder)
    run("recover", folder)
    sessions = SESSION, folder / "other-insole-v1.h5", _interrupted(folder / "interrupted.h5")
    yield from keys("info", *(printed("info", each) for each in sessions))
    yield from keys("scan", printed("scan", *VIRTUAL))


def _classifier_keys(folder):
    people = [_session(folder / f"{seed}.h5", "smartstep", seed) for seed in range(2)]
    rows = [f"{p.name},{p.stem},{span}" for p in people for span in ("a,4,14", "b,37,45")]
    (manifest := folder / "set.csv").write_text(
        "\n".join(["file,person,label,start_s,end_s", *rows])
    )
    quick = "--model", "softmax", "--epochs", 1, "--folds", 2
    for action, arguments in {
        "label": [people[0], "--as", "a", "--from", 4, "--to", 14],
        "rank": [manifest, "--channels", "pitch"],
        "train": [manifest, *quick, "--name", "Demo"],
        "sweep": [manifest, *quick, "--vary", "penalty=1,2"],
        "list": [],
        "apply": [CLASSIFIER, people[0]],
        "apply shuffling": [people[0]],
    }.items():
        yield from keys(f"classifier {action}", printed(f"classifier {action}", *arguments))


def _lab_keys(folder):
    library = Library.at_home(demo=True)
    with pytest.MonkeyPatch.context() as patch, ThreadServer(folder / "lab", analyse=False) as lab:
        vet_in_this_process(patch.setattr)
        docked = new_session(folder / "dock", virtual=True).parent
        dock = Sync(Library.at_home(True, folder / "dock-home"), docked)
        dock.connect(lab.url, lab.token("dock"))
        dock.run_once()
        Sync(library).connect(lab.url, lab.token("clinician"))
        yield from keys("sync unassigned", printed("sync unassigned", "--demo"))
    entries = run("serve", "audit", "--folder", lab.folder, "--json").splitlines()
    yield from keys("serve audit", *map(json.loads, entries))
    shutil.rmtree(library.root)
    shutil.unpack_archive(FIXTURES / "sync-v1.zip", home_dir())
    for action in ("status", "conflicts"):
        yield from keys(f"sync {action}", printed(f"sync {action}", "--demo"))
    shutil.copy(FIXTURES / "insole-setups-v1.json", home_dir() / "insole-setups.json")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "desktop.cli.insoles.list_ports", lambda: [Candidate("serial", "COM5", "Demo")]
        )
        yield from keys("insoles list", printed("insoles list"))


def columns(table, names):
    return [f"{table}: column {place:03} is {name}" for place, name in enumerate(names, 1)]


def header(path, delimiter=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return next(csv.reader(file, delimiter=delimiter))


def table_promises(folder):
    walked, out = _session(folder / "walk.h5", "smartstep"), folder / "out.csv"
    files = {option: folder / f"{option}.csv" for option in ("strides", "steps", "orientation")}
    run("analyze", walked, *(f"--{option}={path}" for option, path in files.items()))
    for option, path in files.items():
        yield from columns(f"analyze --{option}", header(path))
    for name, classifier in (("apply", CLASSIFIER), ("apply shuffling", "shuffling")):
        run("classifier", "apply", classifier, walked, "-o", out)
        yield from columns(f"classifier {name}", header(out))
    yield from _export_columns(folder, walked)
    run("record", *VIRTUAL, "--seconds", 1, "-o", folder / "new.h5")
    yield from session_layout(folder / "new.h5")


def _export_columns(folder, walked):
    for kind in ("csv", "xlsx", "bids", "sto", "edf", "c3d"):
        run("export", walked if kind == "xlsx" else SESSION, "--format", kind, "-o", folder / kind)
    yield from columns("export csv", header(folder / "csv"))
    names = (folder / "sto").read_text().partition("endheader\n")[2].partition("\n")[0]
    yield from columns("export sto", names.split("\t"))
    book = openpyxl.load_workbook(io.BytesIO((folder / "xlsx").read_bytes()), read_only=True)
    for sheet in book:
        yield from columns(f"export xlsx, {sheet.title}", filter(None, next(sheet.values)))
    edf = (folder / "edf").read_bytes()
    labels = re.findall(".{16}", edf[256 : 256 + 16 * int(edf[252:256])].decode())
    yield from columns("export edf", map(str.strip, labels))
    channels = ezc3d.c3d(str(folder / "c3d"))["parameters"]["ANALOG"]["LABELS"]["value"]
    yield from columns("export c3d", channels)
    for path in filter(Path.is_file, (folder / "bids").rglob("*")):
        name = f"export bids, {path.relative_to(folder / 'bids').as_posix()}"
        yield name
        if path.name.endswith(("channels.tsv", "events.tsv")):
            yield from columns(name, header(path, "\t"))


def session_layout(path):
    lines = []

    def describe(name, node):
        name = re.sub("^(left|right)", "left|right", name)
        lines.extend(f"session: /{name} has the attribute {key}" for key in node.attrs)
        if isinstance(node, h5py.Dataset):
            kind = "text" if h5py.check_string_dtype(node.dtype) else node.dtype.name
            units = f" in {node.attrs['units']}" if "units" in node.attrs else ""
            lines.append(f"session: /{name} is {node.ndim}-dimensional {kind}{units}")

    with h5py.File(path) as file:
        describe("", file)
        file.visititems(describe)
    return lines
