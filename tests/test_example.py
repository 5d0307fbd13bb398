"""The example script, run as its reader would, on synthetic people."""

import subprocess
import sys
from datetime import UTC, datetime

import edfio

from desktop.devices.virtual.walker import Bout
from desktop.storage.converted import write_recording
from tests.conftest import ROOT
from tests.gait_walks import walk


def test_the_study_example_runs(tmp_path):
    rows = ["file,person,label"]
    for seed, style in enumerate(["normal", "limping"] * 3):
        _, recording = walk(Bout(style, 25), seed=seed, rate_hz=50)
        write_recording(recording, tmp_path / f"{seed}.h5", datetime.now(UTC), lambda _: None)
        rows.append(f"{seed}.h5,Demo {seed},{style}")
    (manifest := tmp_path / "study.csv").write_text("\n".join(rows))

    script = [sys.executable, ROOT / "docs/examples/study.py", manifest, tmp_path / "out"]
    done = subprocess.run(script, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    said = dict(line.split(": ") for line in done.stdout.splitlines())
    assert int(said["0.h5"].split()[0]) > 30
    assert said["Right for people it had not seen"] == "100%"
    assert float(said["5.h5 is limping"]) > 0.5
    assert 3 <= int(said["Suggested sensors"]) <= 16
    assert edfio.read_edf(tmp_path / "out/walk-6.edf").duration >= 30
