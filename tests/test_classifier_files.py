"""Labels, manifests and saved classifiers."""

import errno
import io
import json
import math
import pickle
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from desktop import api
from desktop.analysis.classification.predictions import probabilities
from desktop.errors import InputError
from desktop.model.labels import Span, TrainingRecording, cleared, labelled, ordered
from desktop.reading import read_training_set
from desktop.storage.classifier_file import list_classifiers, load_classifier, save_classifier
from desktop.storage.labels_file import load_labels, save_labels
from desktop.storage.library.backup import back_up
from desktop.storage.library.library import Library
from desktop.storage.library.restore import restore
from desktop.storage.manifest_file import save_training_set
from tests.classifier_sets import KINDS, person, trained
from tests.conftest import FIXTURES
from tests.shelves import files_holding, new_session, stocked

SPANS = (Span("walking", end_s=1.5), Span("=traîne, “lente”", 2, 3.25))
OTHER = (Span("other", 1, 2),)
MODEL = FIXTURES / "classifier-v1.npz"


def touched(folder, *names):
    for name in names:
        (folder / name).write_text("samples")
    return [folder / name for name in names]


@given(st.lists(st.tuples(st.sampled_from(["a", "b", ""]), st.integers(0, 9), st.integers(1, 5))))
def test_the_latest_stroke_decides_each_moment(strokes):
    spans, seconds = (), {}
    for label, start, length in strokes:
        ends = start, start + length
        spans = labelled(spans, Span(label, *ends)) if label else cleared(spans, *ends)
        seconds |= dict.fromkeys(range(*ends), label)
    assert spans == ordered(spans)
    found = {second: span.label for span in spans for second in range(span.start_s, span.end_s)}
    assert found == {second: label for second, label in seconds.items() if label}


def test_version_1_labels_open(tmp_path):
    shutil.copy(FIXTURES / "labels-v1.json", tmp_path / "walk.csv.labels.json")
    assert load_labels(touched(tmp_path, "walk.csv")) == SPANS


def test_the_files_of_one_walk_share_labels_in_any_order(tmp_path):
    files = touched(tmp_path, "w.left.imu.csv", "w.right.imu.csv")
    save_labels(files[1:], OTHER)
    assert load_labels(files) == OTHER
    save_labels(files, SPANS)
    assert load_labels(files[::-1]) == SPANS
    save_labels(files, ())
    assert sorted(tmp_path.iterdir()) == files


def test_labels_for_a_read_only_folder_are_kept_at_home(tmp_path, home, monkeypatch):
    files = touched(tmp_path, "walk.csv")
    save_labels(files, OTHER)

    def read_only(path, **how):
        if path.parent == tmp_path:
            raise OSError(errno.EROFS, "Read-only file system")
        return open(path, **how)  # noqa: PTH123 (it takes an opener)

    monkeypatch.setattr("desktop.storage.files.open", read_only, raising=False)
    assert home in save_labels(files, SPANS).parents
    assert load_labels(files) == SPANS
    save_labels(files, ())
    assert load_labels(files) == ()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"format_version": 1', '"format_version": 2', "newer Solescope"),
        ("solescope-labels", "other", "damaged"),
        ('"walking"', "7", "damaged"),
        ("1.5", '"1.5"', "damaged"),
        ("1.5", "2.5", "overlap"),
        ("3.25", "NaN", "is empty"),
        ("]", "", "damaged"),
    ],
)
def test_bad_labels_are_refused(tmp_path, old, new, words):
    path = save_labels(files := touched(tmp_path, "walk.csv"), SPANS)
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=rf"walk\.csv\.labels\.json: .*{words}"):
        load_labels(files)


def test_labels_go_with_a_session_until_it_is_erased(tmp_path):
    library, zoe, other = stocked(tmp_path)
    samples = (path := new_session(tmp_path / "new", 7)).read_bytes()
    save_labels([path], SPANS)
    session = library.file(path, zoe.id)
    assert not list(path.parent.iterdir())
    moved = library.move_session(session.id, other.id)
    assert load_labels([moved.path]) == SPANS
    with pytest.raises(InputError, match="moved or erased"):
        save_labels([session.path], OTHER)
    save_labels([moved.path], labelled(SPANS, OTHER[0]))
    assert moved.path.read_bytes() == samples
    assert files_holding(tmp_path, "lente")
    library.erase_session(session.id)
    assert not files_holding(tmp_path, "lente")


def test_filing_again_adds_labels_and_leaves_damaged_ones_behind(tmp_path):
    library, zoe, _ = stocked(tmp_path)
    foreign = replace(api.load(FIXTURES / "session-v1.h5"), virtual=False)
    library.file(foreign, zoe.id, labels=OTHER)
    session = library.file(foreign, zoe.id, labels=SPANS)
    assert load_labels([session.path]) == (Span("walking", end_s=1), *OTHER, SPANS[1])
    (damaged := save_labels([path := new_session(tmp_path / "new", 7)], SPANS)).write_text("{")
    assert load_labels([library.file(path, zoe.id).path]) == ()
    assert damaged.exists()


def test_a_backup_brings_labels_back_and_undoes_no_edit(tmp_path):
    library, *_ = stocked(tmp_path)
    paths = [save_labels([session.path], SPANS) for session in library.sessions()]
    back_up(library, backup := tmp_path / "backup.zip")
    restore(fresh := Library(tmp_path / "fresh"), backup)
    assert [load_labels([session.path]) for session in fresh.sessions()] == [SPANS] * 3
    paths[0].unlink()
    paths[1].write_text("{")
    save_labels([library.sessions()[2].path], ())
    assert restore(library, backup).mended == 1
    assert [load_labels([session.path]) for session in library.sessions()] == [SPANS, SPANS, ()]


def test_a_saved_training_set_reads_back_from_a_moved_folder(tmp_path):
    (folder := tmp_path / "study").mkdir()
    names = [("a.left.csv", "a.right.csv"), ("-b.csv",)]

    def training_set(folder):
        files = (tuple(folder / name for name in each) for each in names)
        return list(map(TrainingRecording, files, ["'t Hart", "@B"], [SPANS, (Span("all"),)]))

    touched(folder, *names[0], *names[1])
    save_training_set(training_set(folder), folder / "set.csv")
    assert "'=tra" in (folder / "set.csv").read_text("utf-8")
    moved = folder.rename(tmp_path / "moved")
    assert read_training_set(moved / "set.csv") == training_set(moved)


def test_a_spreadsheets_manifest_takes_saved_labels_where_it_gives_none(tmp_path):
    first, second = touched(tmp_path, "a.csv", "b.csv")
    save_labels([second], SPANS)
    text = "Study 1\r\n\r\nPerson;File;Age;Label;Start (s)\r\n"
    text += "Zoë;a.csv;3; x ;1.001,5\r\n;;\r\nB;b.csv;;;3"
    (tmp_path / "set.csv").write_bytes(text.encode("utf-16"))
    assert read_training_set(tmp_path / "set.csv") == [
        TrainingRecording((first,), "Zoë", (Span("x", 1001.5, math.inf),)),
        TrainingRecording((second,), "B", (replace(SPANS[1], start_s=3),)),
    ]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("", "lists no recordings"),
        ("gone.csv,A,x", "line 2: There is no file"),
        ("a.csv,,x", "line 2: The person is empty"),
        ("a.csv,A", "line 2: a.csv has no saved labels"),
        ("a.csv,A,x,soon", "line 2: 'soon' is not a time"),
        ("a.csv,A,x,5,2", "line 2: The span from 5 to 2 s is empty"),
        ("a.csv,A,x,1,5,2,5", "line 2: it has more cells"),
        ("a.csv,A,x\na.csv,B,x", "line 3: a.csv is also A's"),
        ("a.csv,A,x,0,5\na.csv,A,y,4,9", "a.csv: The labels 'x' and 'y' overlap"),
    ],
)
def test_a_bad_manifest_names_its_line(tmp_path, rows, words):
    touched(tmp_path, "a.csv")
    (tmp_path / "set.csv").write_text(f"file,person,label,start_s,end_s\n{rows}\n")
    with pytest.raises(InputError, match=words):
        read_training_set(tmp_path / "set.csv")


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_classifier_gives_the_same_answers(tmp_path, kind):
    api.save_classifier(before := trained(kind), tmp_path / "model.npz")
    after = api.load_classifier(tmp_path / "model.npz")
    assert vars(after) | {"weighting": 0} == vars(before) | {"weighting": 0}
    assert np.array_equal(*(api.classify(c, person(9)).probabilities for c in (before, after)))


def test_a_version_1_classifier_opens_here_and_in_plain_numpy():
    classifier, inputs = load_classifier(MODEL), np.linspace(-20, 20, 40)
    with np.load(MODEL, allow_pickle=False) as arrays:
        scaled = (inputs - arrays["mean"]) / arrays["scale"]
        hidden = np.tanh(scaled @ arrays["weights_0"] + arrays["bias_0"])
        odds = np.exp(hidden @ arrays["weights_1"] + arrays["bias_1"])
    assert probabilities(classifier.weighting, inputs[None])[0] == pytest.approx(
        odds / odds.sum(), abs=1e-5
    )
    found = api.classify(classifier, person(9))
    assert (
        found.between(4, 19).overall["walking"]
        > 0.9
        > 0.1
        > found.between(23, 38).overall["walking"]
    )


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def npy(array):
    np.save(content := io.BytesIO(), array)
    return content.getvalue()


def rewritten(path, entries, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(MODEL) as old, zipfile.ZipFile(path, "w", compression) as new:
        for name in old.namelist():
            if (content := entries.get(name, old.read(name))) is not None:
                new.writestr(name, content)
    return path


def test_hostile_arrays_are_refused_and_nothing_is_run(tmp_path):
    path, ran, ones = tmp_path / "model.npz", tmp_path / "ran", np.ones(40)
    assert load_classifier(rewritten(path, {"scale.npy": npy(ones)})).name == "Demo"
    huge = npy(ones).replace(b"(40,), }" + b" " * 10, b"(400000000000,), }")
    arrays = np.array([Tripwire(ran)]), ones * np.nan, ones * 0, ones * 1e300, ones[1:], ones + 0j
    for content in (*map(npy, arrays), pickle.dumps(Tripwire(ran)), huge, npy(ones)[:-8], None):
        with pytest.raises(InputError, match="damaged"):
            load_classifier(rewritten(path, {"scale.npy": content}))
    with pytest.raises(InputError, match="damaged"):
        load_classifier(rewritten(path, {}, zipfile.ZIP_DEFLATED))
    path.write_bytes(pickle.dumps(Tripwire(ran)))
    with pytest.raises(InputError, match="not a Solescope classifier"):
        load_classifier(path)
    assert not ran.exists()


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (["format_version"], 2),
        (["format"], "other"),
        (["labels"], ["a", "a"]),
        (["labels"], ["a", "b", "c"]),
        (["labels"], ["a", "\x1b[2J"]),
        (["inputs"], []),
        (["name"], 5),
        (["settings", "chunk_samples"], 10**9),
        (["settings", "rate_hz"], 0),
        (["settings", "model"], "forest"),
        (["validation", "by_person", "auc"], math.nan),
        (["validation", "by_person", "confusion"], [[1]]),
        (["validation", "curve", "steps"], []),
        (["validation", "notices"], ["\ud800"]),
    ],
)
def test_a_bad_record_is_refused(tmp_path, keys, value):
    with zipfile.ZipFile(MODEL) as archive:
        part = record = json.loads(archive.read("classifier.json"))
    for key in keys[:-1]:
        part = part[key]
    part[keys[-1]] = value
    with pytest.raises(InputError, match="newer" if value == 2 else "damaged"):
        load_classifier(rewritten(tmp_path / "model.npz", {"classifier.json": json.dumps(record)}))


def test_a_changed_byte_or_a_cut_never_gives_another_model(tmp_path):
    whole, path, refused = MODEL.read_bytes(), tmp_path / "model.npz", 0
    sound, inputs = load_classifier(MODEL), np.ones((1, 40))
    for at in range(0, len(whole), 29):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x11]) + whole[at + 1 :]):
            path.write_bytes(content)
            try:
                found = load_classifier(path)
            except InputError:
                refused += 1
                continue
            assert found.validation == sound.validation
            assert np.array_equal(*(probabilities(c.weighting, inputs) for c in (found, sound)))
    assert refused > 1.8 * len(whole) / 29


def test_any_name_stays_in_the_folder_and_a_damaged_file_spoils_no_other(home):
    names = ["../../up", "CON", "歩行", "歩き", "a/b:c"]
    paths = [save_classifier(replace(load_classifier(MODEL), name=name)) for name in names]
    assert {path.parent for path in paths} == {home / "classifiers"}
    (home / "classifiers" / "broken.npz").write_text("no")
    saved = list_classifiers()
    assert {each.name for each in saved if each.classifier} == set(names)
    assert [each.name for each in saved if "damaged" in each.problem] == ["broken"]
