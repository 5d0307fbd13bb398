"""Training, validation, ranking and applying, on synthetic people."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from desktop import api
from desktop.analysis.classification import fitting, scores, validation
from desktop.analysis.classification.dataset import Dataset
from desktop.analysis.classification.examples import Cut, Examples
from desktop.analysis.classification.predictions import Predictions, probabilities
from desktop.analysis.classification.ranking import rank_channels, warping_distances
from desktop.analysis.classification.signals import Cutter
from desktop.analysis.classification.sweep import sweep
from desktop.analysis.classification.training import train
from desktop.errors import Cancelled, InputError, SolescopeError
from desktop.model.classifier import ClassifierSettings
from desktop.model.labels import Span, TrainingRecording
from desktop.model.progress import unwatched
from desktop.model.recording import FootSignals
from desktop.model.sources import RecordingSource
from tests.classifier_sets import KINDS, SMALL, SPANS, members, opener, person, trained
from tests.gait_walks import changed, imu_only, pressure_only, rows_of

STRANGER = 9


def table(inputs, label, who):
    labels = tuple("abc"[: label.max() + 1])
    return Dataset(labels, {}, inputs, label, who, who, False, ())


def streamed(classifier, recording, block):
    live, parts = api.live_classifier(classifier), []
    for start in range(0, max(map(len, recording.feet.values())), block):
        for side, foot in recording.feet.items():
            parts.append(live.feed(side, rows_of(foot, slice(start, start + block))))
    return Predictions.joined(classifier.labels, parts), live


def test_the_papers_network_is_the_default_and_tells_a_strangers_shuffle_at_another_rate():
    classifier = train(members(), ClassifierSettings(folds=2), opener())
    assert [layer.weights.shape for layer in classifier.weighting.layers] == [(40, 2000), (2000, 2)]
    assert classifier.validation.by_example.balanced_accuracy > 0.95
    assert classifier.validation.curve.steps[-1] == 30
    found = api.classify(classifier, person(STRANGER, rate_hz=30))
    assert found.end_s - found.start_s == pytest.approx(20 / 30)
    for span in SPANS:
        best = found.between(span.start_s, span.end_s).best
        assert len(best) > 40
        assert (best == classifier.labels.index(span.label)).mean() > 0.95


@pytest.mark.parametrize("kind", ["network", "strides", "features"])
def test_each_model_learns(kind):
    classifier = trained(kind)
    checked = classifier.validation
    assert checked.by_example.auc > 0.9
    assert np.sum(checked.by_example.confusion) == checked.by_example.count > 150
    assert (checked.people, checked.by_person.count) == (4, 8)
    assert checked.curve.over == ("people" if kind == "features" else "epochs")
    assert classifier.virtual
    assert "synthetic" in checked.notices[-1]
    found = api.classify(classifier, person(STRANGER))
    assert found.between(6, 19).overall["walking"] > 0.5 > found.between(32, 38).overall["walking"]


@pytest.mark.parametrize("labels", [2, 3])
@pytest.mark.parametrize("model", ["network", "softmax", "features"])
def test_numpy_gives_what_scikit_learn_gives(model, labels):
    chance, label = np.random.default_rng(0), np.arange(1500) // 50 % labels
    inputs = 50 + 9 * chance.normal(size=(1500, 6)) + 9 * label[:, None] * np.arange(6) / 6
    settings = ClassifierSettings(model=model, hidden_units=20, epochs=3, learning_rate=0.02)
    data = table(inputs, label, np.arange(1500) // 50)
    weighting, theirs = fitting.fit_estimator(data, settings, unwatched)
    expected = theirs.predict_proba((inputs - inputs.mean(axis=0)) / inputs.std(axis=0))
    assert np.ptp(expected) > 0.8
    assert probabilities(weighting, inputs) == pytest.approx(expected, abs=1e-5)


def test_labels_that_only_name_the_person_score_no_better_than_chance():
    """Shuffled chunks would score this perfectly."""
    chance, who = np.random.default_rng(1), np.repeat(np.arange(40), 10)
    inputs = chance.normal(size=(40, 60))[who] + 0.01 * chance.normal(size=(400, 60))
    settings = ClassifierSettings(model="features", penalty=0.01, repeats=2)
    checked = validation.validate(table(inputs, who % 2, who), settings, unwatched)
    assert checked.curve.training_accuracy[-1] == pytest.approx(1)
    assert checked.by_person.auc < 0.7
    assert checked.by_person.auc_sd > 0


def test_a_person_is_left_out_whole_and_has_no_part_in_the_scaling(monkeypatch):
    who, fits = np.repeat(np.arange(6), 4), []
    data = replace(table(10.0 ** who[:, None], who % 2, who), recording=np.arange(24) // 2)

    def watched(seen, *rest):
        fits.append((seen, weighting := fitting.fit(seen, *rest)))
        return weighting

    monkeypatch.setattr(validation, "fit", watched)
    checked = validation.validate(data, ClassifierSettings("softmax", epochs=1, folds=3), unwatched)
    assert (checked.by_recording.count, checked.by_person.count) == (12, 6)
    assert sorted(n for seen, _ in fits for n in {*range(6)} - {*seen.person}) == [*range(6)]
    for seen, weighting in fits:
        assert len(seen.person) == 16
        assert weighting.mean == pytest.approx(seen.inputs.mean())


def test_a_model_that_learnt_nothing_and_an_interval_without_width_are_said():
    def notices(learning_rate):
        who = np.repeat(np.arange(4), 10)
        data = table((who % 2)[:, None] + np.linspace(0, 0.1, 40)[:, None], who % 2, who)
        settings = ClassifierSettings("softmax", learning_rate=learning_rate, folds=2, seed=1)
        return " ".join(validation.validate(data, settings, unwatched).notices)

    stuck, learnt = notices(1e-6), notices(0.5)
    assert "hardly learnt" in stuck and "hardly learnt" not in learnt
    assert "interval says nothing" in learnt


def test_every_fold_leaves_each_label_to_learn_from():
    holdings = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 1], [1, 0, 0], [0, 0, 1], [1, 0, 0]], bool)
    for seed in range(20):
        fold = validation.deal(holdings, 2, np.random.default_rng(seed))
        assert all(holdings[fold == each].any(axis=0).all() for each in (0, 1))


def test_a_long_walk_weighs_no_more_than_a_short_one():
    who = np.array([0] * 97 + [1, 2, 2])
    weights = table(np.zeros((100, 1)), (who == 2).astype(int), who).weights()
    assert np.bincount(who, weights) == pytest.approx([0.25, 0.25, 0.5])


def test_the_interval_is_that_of_resampled_people():
    chance, label = np.random.default_rng(2), np.arange(60) % 2
    chances = 1 / (1 + np.exp(-chance.normal(size=60) - label))
    draws = chance.integers(60, size=(150, 60))
    expected = np.percentile([roc_auc_score(label[d], chances[d]) for d in draws], [2.5, 97.5])
    both = np.column_stack([1 - chances, chances])[None]
    assert scores.auc_interval(np.arange(60), label, both, 0) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(
    ("recordings", "settings", "words"),
    [
        ([], {}, "no recordings"),
        (members(1), {}, "Only one person .* validation is by person"),
        ([replace(m, person="p" if m.person == "P0" else "P") for m in members(2)], {}, "Only one"),
        (members(2, SPANS[:1]), {}, "only the label 'walking'"),
        (members(2, (SPANS[0], Span("Walking", 20, 30))), {}, "differ only in case"),
        (members(2, (SPANS[0], Span("late", 100, 200))), {}, "No usable chunks .* 'late'"),
        (members(2), {"channels": ("arch", "pitch", "pitch")}, "only once"),
        (members(2), {"channels": ("yaw",)}, "no channel 'yaw'"),
        (members(2), {"epochs": 2.5}, "whole number from 1 to 5000"),
        (members(2), {"learning_rate": float("nan")}, "learning_rate is nan"),
    ],
)
def test_what_cannot_be_trained_is_named(recordings, settings, words):
    with pytest.raises(InputError, match=words):
        train(recordings, ClassifierSettings(**settings), opener())


def test_sensors_that_do_not_match_are_named():
    def uncalibrated(recording):
        return changed(recording, lambda foot: replace(foot, pressure_units="relative"))

    with pytest.raises(InputError, match=r"^0: .*no pitch or acc_x; .*load.* features model"):
        train(members(), ClassifierSettings(), opener(lambda _, each: pressure_only(each)))
    mixed = opener(lambda seed, each: uncalibrated(each) if seed else each)
    with pytest.raises(InputError, match=r"^1: Its load is in relative units"):
        train(members(), ClassifierSettings(channels=("load",)), mixed)
    for kind, change, words in [
        ("network", pressure_only, "no pitch or acc_x"),
        ("strides", uncalibrated, "learnt load in N units"),
        ("features", imu_only, "do not give 1. of the classifier's"),
    ]:
        with pytest.raises(InputError, match=words):
            api.classify(trained(kind), change(person(STRANGER)))
        found, live = streamed(trained(kind), change(person(STRANGER)), 500)
        assert re.search(words, live.problem) and not len(found)


def test_a_copy_under_another_name_counts_as_the_same_person():
    copy = TrainingRecording((Path("copies/0"),), "Somebody else", SPANS)
    checked = train([*members(2), copy], ClassifierSettings(**SMALL), opener()).validation
    assert checked.people == 2
    assert "Recordings 1 and 3" in checked.notices[0]


def test_having_a_sensor_cannot_give_the_label_away():
    some_without = opener(lambda seed, each: pressure_only(each) if seed % 2 else each)
    classifier = train(members(), ClassifierSettings(**KINDS["features"]), some_without)
    assert "lift_m" in trained("features").inputs
    assert "lift_m" not in classifier.inputs


def test_features_ignore_body_weight_and_later_strides():
    def features(recording):
        rows = Examples(RecordingSource.of(pressure_only(recording)), None).rows(Cut())
        return rows["inputs"][rows["end_s"] < 17]

    usual = features(person(0))
    heavier = changed(person(0), lambda foot: replace(foot, pressure=1.6 * foot.pressure))
    shorter = changed(person(0), lambda foot: rows_of(foot, foot.time_s < 23))
    assert len(usual) > 10
    for other in (heavier, shorter):
        assert features(other) == pytest.approx(usual, abs=1e-3, nan_ok=True)


def test_a_point_is_the_mean_over_its_time_and_a_gap_is_not_filled():
    time_s = np.delete(np.arange(1000) / 200, slice(500, 560))
    signals = np.column_stack([3 * time_s, np.sin(2 * np.pi * 30 * time_s + 1), time_s])
    signals[50, 2] = np.nan
    cutter = Cutter(lambda _: signals)
    cutter.feed(FootSignals(time_s, 200))
    early, broken, late = cutter.cut(np.array([0.0, 2, 4.5]), np.array([1.0, 3, 5.5]), 30)
    assert early[0] == pytest.approx(3 * (np.arange(30) + 0.5) / 30)
    assert np.abs(early[1]).max() < 0.02  # taking every so many samples would give 0.84
    assert all(np.isnan(part).all() for part in (early[2], broken, late))


def test_the_left_foot_is_mirrored():
    foot = person(0).feet["right"]
    mirror = replace(
        foot, acc_m_s2=foot.acc_m_s2 * [1, -1, 1], gyr_deg_s=foot.gyr_deg_s * [-1, 1, -1]
    )
    source = RecordingSource.of(replace(person(0), feet={"left": mirror, "right": foot}))
    channels = ("pitch", "acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z")
    rows = Examples(source, None).rows(Cut.of(ClassifierSettings(channels=channels)))
    assert np.allclose(*np.split(rows["inputs"], 2), atol=1e-4)


@pytest.mark.parametrize(("kind", "block"), [("network", 7), ("softmax", 333)])
def test_chunks_are_the_same_live_and_in_review(kind, block):
    gappy = changed(
        person(STRANGER), lambda foot: rows_of(foot, abs(foot.time_s - 10) > 1), ["left"]
    )
    review, (live, _) = api.classify(trained(kind), gappy), streamed(trained(kind), gappy, block)
    assert len(review) > 110
    assert not (review.between(8.5, 11.5).foot == "left").any()
    assert (live.foot.tolist(), live.end_s.tolist()) == (
        review.foot.tolist(),
        review.end_s.tolist(),
    )
    assert live.probabilities == pytest.approx(review.probabilities, abs=1e-4)


@pytest.mark.parametrize("kind", ["strides", "features"])
def test_strides_agree_live_and_in_review(kind):
    review = api.classify(trained(kind), person(STRANGER))
    live, _ = streamed(trained(kind), person(STRANGER), 10)
    assert len(live) == len(review) > 50
    assert live.end_s == pytest.approx(review.end_s, abs=0.02)
    assert live.probabilities == pytest.approx(review.probabilities, abs=0.02)


@pytest.mark.parametrize("kind", ["network", "strides", "features"])
def test_reading_in_pieces_changes_nothing(kind, monkeypatch):
    whole = api.classify(trained(kind), person(STRANGER))
    monkeypatch.setattr("desktop.analysis.classification.examples._ROWS_A_PIECE", 130)
    pieces = api.classify(trained(kind), person(STRANGER))
    assert pieces.probabilities == pytest.approx(whole.probabilities, abs=1e-4)


def test_a_stream_that_is_wound_back_starts_anew():
    live, foot = api.live_classifier(trained("network")), person(STRANGER).feet["left"]
    first, again = (live.feed("left", foot) for _ in range(2))
    assert len(first) > 50
    assert np.array_equal(first.probabilities, again.probabilities)


@pytest.mark.parametrize("kind", ["network", "strides", "features"])
@pytest.mark.parametrize("samples", [1, 20])
def test_a_moment_of_standing_has_no_answer(kind, samples):
    brief = changed(person(0), lambda foot: rows_of(foot, slice(samples)))
    found = api.classify(trained(kind), brief)
    assert (len(found), found.overall, found.runs("left")) == (0, None, ())


def test_runs_join_like_neighbours_but_not_across_a_gap():
    start_s, chances = np.array([0.0, 1, 2, 5]), np.eye(2)[[0, 0, 1, 1]]
    found = Predictions(("a", "b"), np.full(4, "left"), start_s, start_s + 1, chances)
    assert found.runs("left") == (Span("a", 0, 2), Span("b", 2, 3), Span("b", 5, 6))


def test_a_sweep_scores_every_combination_as_training_would():
    grid = {"channels": [("pitch", "acc_x"), ("acc_y",)], "learning_rate": [1e-6, 0.01]}
    settings, shares = ClassifierSettings(**SMALL), []
    result = sweep(members(), settings, grid, opener(), shares.append)
    assert len(result.points) == 4
    assert result.best.values == {"channels": ("pitch", "acc_x"), "learning_rate": 0.01}
    assert result.best.validation == trained("network").validation
    assert np.diff(shares).min() > -1e-9
    assert shares[-1] == pytest.approx(1)
    for bad, words in [({"seed": [1, 2]}, "no seed to vary"), ({"epochs": [1]}, "nothing to")]:
        with pytest.raises(InputError, match=words):
            sweep(members(), settings, bad, opener())


@pytest.mark.parametrize("at", [0.05, 0.5, 0.95])
def test_training_can_be_cancelled_anywhere(at):
    def progress(share):
        if share > at:
            assert share < at + 0.05
            raise Cancelled

    with pytest.raises(Cancelled):
        train(members(), ClassifierSettings(**SMALL), opener(), progress)


@pytest.mark.filterwarnings("ignore:Training interrupted")
def test_ctrl_c_within_scikit_learn_leaves_no_half_made_model(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("sklearn.neural_network.MLPClassifier._backprop", interrupted)
    with pytest.raises(KeyboardInterrupt):
        train(members(2), ClassifierSettings(**SMALL), opener())


def test_without_scikit_learn_training_says_how_to_get_it(monkeypatch):
    assert fitting.learning_missing() is None
    monkeypatch.setitem(sys.modules, "sklearn", None)
    assert ".[learning]" in fitting.learning_missing()
    with pytest.raises(SolescopeError, match=r"\.\[learning\]"):
        train(members(), ClassifierSettings(), None)


def test_warping_finds_the_cheapest_path():
    def slowly(a, b):
        if len(a) == len(b) == 1:
            return abs(a[0] - b[0])
        rests = (a[1:], b), (a, b[1:]), (a[1:], b[1:])
        return abs(a[0] - b[0]) + min(slowly(x, y) for x, y in rests if len(x) and len(y))

    first, second = np.random.default_rng(3).normal(size=(2, 8, 5))
    assert warping_distances(first, second) == pytest.approx(list(map(slowly, first, second)))
    assert warping_distances(np.array([[0.0, 1, 2, 2]]), np.array([[0.0, 0, 1, 2]])) == [0]


def test_ranking_puts_a_channel_of_noise_last_whatever_its_size():
    def noisy(seed, recording):
        noise = 1000 * np.random.default_rng(seed).normal(size=(len(recording.feet["left"]), 1))
        return changed(recording, lambda f: replace(f, acc_m_s2=f.acc_m_s2 + noise * [0, 1, 0]))

    channels = "acc_y", "gyr_y", "heel"
    *_, last = ranks = rank_channels(
        members(), opener(noisy), channels=channels, unit="chunks"
    ).channels
    assert (last.channel, last.ratio) == ("acc_y", pytest.approx(1, abs=0.05))
    best = rank_channels(members(), opener()).channels[0]
    assert best.ratio > 3 > ranks[0].ratio > 1.1
    assert (best.counts.sum(axis=2) == 500).all()
    centres = (best.edges[1:] + best.edges[:-1]) / 2
    assert best.counts @ centres / 500 == pytest.approx(best.means, abs=best.edges[1] / 2)
