"""solescope classifier, and the training path on real labels."""

import csv
import json
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks.classifier_accuracy import LEAST_AUC, write_manifest
from desktop.cli.main import main
from desktop.storage.converted import write_recording
from tests.classifier_sets import person
from tests.conftest import FIXTURES, ROOT

QUICK = ("--hidden-units", 16, "--epochs", 8, "--learning-rate", 0.05, "--folds", 2)


@pytest.fixture
def run(capsys):
    def command(*arguments, status=0):
        assert main(["classifier", *map(str, arguments)]) == status
        out, err = capsys.readouterr()
        assert len(err.splitlines()) == bool(status)
        return err if status else json.loads(out) if "--json" in arguments else out

    return command


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("study"), ["file,person,label,start_s,end_s"]
    for seed in range(4):
        write_recording(person(seed), folder / f"{seed}.h5", datetime.now(UTC), lambda _: None)
    rows += [f"{n}.h5,P{n},{span}" for n in range(3) for span in ("walk,4,19", "=shuffle,23,38")]
    (folder / "set.csv").write_text("\n".join(rows))
    return folder


def test_label_train_list_and_apply(run, study, tmp_path):
    walk, manifest = study / "3.h5", tmp_path / "set.csv"
    assert run("label", walk) == "No labels.\n"
    run("label", walk, "--as", "walk")
    run("label", walk, "--clear", "--from", 19)
    assert "23.00" in run("label", walk, "--as", "=shuffle", "--from", 23, "--to", 38)
    assert run("label", walk, "--json")["spans"] == [
        {"label": "walk", "start_s": None, "end_s": 19},
        {"label": "=shuffle", "start_s": 23, "end_s": 38},
    ]
    rows = [f"{study}/{row}" for row in (study / "set.csv").read_text().splitlines()[1:]]
    manifest.write_text("\n".join(["file,person,label,start_s,end_s", *rows, f"{walk},P3"]))
    text = run("train", manifest, "--name", "Mine", *QUICK)
    assert all(part in text for part in ("on 4 people", "taken for", "Validation loss", "Saved"))
    assert "--replace" in run("train", manifest, "--name", "MINE", status=2)
    assert run("list").startswith("Mine: Neural network (chunks of pitch, acc_x)")
    assert run("list", "--json")["classifiers"][0]["settings"]["hidden_units"] == 16

    found = run("apply", "mine", walk, "--from", 23, "--to", 38, "-o", tmp_path / "o.csv", "--json")
    assert (found["label"], found["unit"]) == ("=shuffle", "chunks")
    with (tmp_path / "o.csv").open() as file:
        table = list(csv.DictReader(file))
    assert len(table) == found["count"] == len(found["rows"]) > 40
    assert table[0]["label"] == "'=shuffle"
    mean = np.mean([float(row["p_=shuffle"]) for row in table])
    assert mean == pytest.approx(found["probabilities"]["=shuffle"], abs=1e-5)
    assert f"{mean:.3f}" in run("apply", "Mine", walk, "--from", 23, "--to", 38)
    assert run("label", walk, "--clear", "--json") == {"spans": []}


def test_a_sweeps_best_is_marked_as_optimistic(run, study):
    arguments = "sweep", study / "set.csv", "--vary", "channels=acc_y,pitch+acc_x", *QUICK
    assert run(*arguments).splitlines()[2].endswith("best (optimistic)")
    best = run(*arguments, "--json")["best"]
    assert (best["values"], best["optimistic"]) == ({"channels": ["pitch", "acc_x"]}, True)


def test_rank_gives_the_matrix_of_histograms(run, study):
    arguments = "rank", study / "set.csv", "--channels", "acc_y,pitch"
    assert run(*arguments).splitlines()[3].startswith("pitch")
    best = run(*arguments, "--json")["channels"][0]
    assert (np.shape(best["counts"]), len(best["edges"])) == ((2, 2, 24), 25)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("label 0.h5 --as x --from 500", "runs from 0 to"),
        ("label 0.h5 --from 5", "--as LABEL"),
        ("train set.csv -o 0.h5", "would be lost"),
        ("train set.csv --model features --epochs 3", "no use for --epochs"),
        ("train 0.h5", "Give a manifest"),
        ("sweep set.csv --vary epochs=a,b", "Cannot read --vary"),
        ("sweep set.csv --vary colour=a,b", "no colour to vary"),
        ("apply nobody 0.h5", "no classifier 'nobody'"),
        ("apply set.csv 0.h5", "not a Solescope classifier"),
    ],
)
def test_bad_usage(run, study, monkeypatch, arguments, words):
    monkeypatch.chdir(study)
    assert words in run(*arguments.split(), status=2)


def test_a_saved_classifier_runs_with_numpy_alone(run, study):
    model, walk = FIXTURES / "classifier-v1.npz", study / "0.h5"
    program = """
import sys
sys.modules.update(dict.fromkeys(["sklearn", "scipy", "joblib", "PySide6"]))
from desktop import api
from desktop.cli.main import main
model, walk, manifest = sys.argv[1:]
live = api.live_classifier(api.load_classifier(model))
assert len(live.feed("left", api.load(walk).feet["left"]))
assert main(["classifier", "apply", model, walk, "--json"]) == 0
sys.exit(main(["classifier", "train", manifest]))
"""
    command = [sys.executable, "-c", program, model, walk, study / "set.csv"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert json.loads(done.stdout) == run("apply", model, walk, "--json")
    assert done.returncode == 1
    assert done.stderr.endswith('pip install ".[learning]"\n')


def test_parkinsons_against_control_by_person(run, data, tmp_path):
    walks, model = sorted((data / "pressure" / "gaitpdb").glob("*.txt.gz")), tmp_path / "model.npz"
    manifest = write_manifest(walks, tmp_path / "set.csv")
    trained = run("train", manifest, "--model", "features", "--repeats", 3, "-o", model, "--json")
    scores = trained["validation"]["by_person"]
    assert scores["count"] == 80
    assert scores["auc"] >= LEAST_AUC
    found = run("apply", model, walks[0], "--json")
    each = [row["probabilities"]["parkinson"] for row in found["rows"]]
    assert (found["unit"], len(each) > 150) == ("strides", True)
    assert found["probabilities"]["parkinson"] == pytest.approx(np.mean(each))
