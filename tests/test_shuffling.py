"""The built-in rule for walking against shuffling."""

import json

import numpy as np
import pytest

from benchmarks import shuffling_accuracy as accuracy
from desktop import api
from desktop.analysis.gait import shuffling
from desktop.analysis.gait.table import Table
from desktop.cli.main import main
from desktop.devices.virtual.walker import Bout
from desktop.errors import InputError
from tests.gait_walks import csv_rows, pressure_only, rows_of, walk

MIXED = Bout("normal", 15), Bout("shuffling", 15), Bout("slow", 15)


@pytest.mark.parametrize("name", accuracy.HEALTHY)
def test_real_healthy_strides_are_not_flagged_at_their_own_rate_or_at_30_hz(data, name):
    counts = accuracy.flagged(data, name)
    assert len(counts) == 2
    for count in counts.values():
        assert count.strides >= 15
        assert count.pct <= accuracy.MOST_FLAGGED_PCT


@pytest.mark.parametrize("rate_hz", [100, 30])
def test_unseen_synthetic_people_are_told_apart_with_missed_strides_as_wrong(rate_hz):
    counts = accuracy.synthetic(accuracy.UNSEEN_SEEDS[:18], rate_hz)
    assert counts.keys() == accuracy.KINDS.keys()
    for kind, count in counts.items():
        assert count.strides > 50 and count.pct >= accuracy.LEAST_RIGHT_PCT, kind


@pytest.mark.parametrize(
    ("length_m", "angle_deg", "lift_m", "why"),
    [
        (0.5, 4, 0.04, "short strides 0.50 m, flat landing 4.0°, low lift 4.0 cm"),
        (0.5, -2, 0.07, "short strides 0.50 m, flat landing −2.0°, lift 7.0 cm"),
        (0.5, 12, 0.04, "short strides 0.50 m, landing 12.0°, low lift 4.0 cm"),
        (0.5, 12, 0.07, None),
        (1.2, 4, 0.04, None),
        (0.5, 4, 0.14, None),
    ],
)
def test_it_names_the_measures_that_made_it_say_so(length_m, angle_deg, lift_m, why):
    values = {"stride_length_m": length_m, "contact_angle_deg": angle_deg, "lift_m": lift_m}
    strides = Table({name: np.array([v]) for name, v in (values | {"settled": True}).items()})
    verdict = shuffling.verdict(shuffling.judge(strides))
    assert verdict.name == ("shuffling" if why else "walking")
    assert why in (None, verdict.why)


def test_stretches_follow_a_change_of_gait_whatever_the_review_leaves_out():
    analysis = api.analyze(walk(*MIXED)[1]).select(from_s=40, excluded=[50])
    found = shuffling.stretches(shuffling.judge(analysis.strides))
    assert [verdict.name for *_, verdict in found] == ["walking", "shuffling", "walking"]
    assert found[1][:2] == pytest.approx((18, 33), abs=1.2)
    assert found[1][2].signs == list(shuffling.SIGNS)


def test_a_slow_walkers_turns_starts_and_stops_are_not_called_shuffling():
    strides = api.analyze(walk(Bout("slow", 40, 0.45, turn_every_s=10))[1]).strides
    short_and_flat = (strides["stride_length_m"] < 0.85) & (strides["contact_angle_deg"] < 8.5)
    judged = shuffling.judge(strides)
    assert short_and_flat.sum() > 5 and len(judged) > 5
    assert not judged["shuffled"].any()


def test_live_follows_within_four_strides_at_30_hz():
    recording, gait, said = walk(*MIXED, rate_hz=30)[1], api.LiveGait(), {}
    for at in range(0, len(recording.feet["left"]), 15):
        for side, foot in recording.feet.items():
            gait.feed(side, rows_of(foot, slice(at, at + 15)))
        verdict = gait.recent and shuffling.current(gait.recent)
        said[(at + 15) / 30] = verdict and verdict.name
    for from_s, to_s, name in ((9, 18, "walking"), (22, 33, "shuffling"), (39, 48, "walking")):
        assert {now for time_s, now in said.items() if from_s <= time_s <= to_s} == {name}


def test_it_says_why_when_it_cannot_tell():
    for recording, reason in (
        (pressure_only(walk(*MIXED)[1]), "it needs an accelerometer and a gyroscope"),
        (walk(Bout("standing", 5))[1], "it needs a few strides straight ahead"),
    ):
        analysis = api.analyze(recording)
        judged = shuffling.judge(analysis.strides)
        assert shuffling.verdict(judged) is None and not shuffling.stretches(judged)
        assert shuffling.why_not(analysis) == reason


def test_the_walkers_degree_of_shuffle_leads_to_the_shuffling_style():
    assert vars(Bout("slow", 9, shuffle=1).gait) == pytest.approx(vars(Bout("shuffling", 9).gait))
    for style, degree in (("normal", 1.3), ("normal", -0.1), ("standing", 0.5)):
        with pytest.raises(InputError, match="shuffle is"):
            Bout(style, 9, shuffle=degree)


def test_the_command_has_the_rule_built_in(tmp_path, capsys):
    def run(recording, *more):
        api.export(recording, path := tmp_path / f"{id(recording)}.h5", "h5")
        status = main(["classifier", "apply", "shuffling", str(path), *more])
        path.unlink()
        return status, *capsys.readouterr()

    recording = walk(*MIXED, layout="smartsole")[1]
    status, text, _ = run(recording)
    assert status == 0 and "shuffling  short strides 0." in text and "No real labelled" in text
    span = "--from", "19", "--to", "33"
    values = json.loads(run(recording, *span, "--json", "-o", str(tmp_path / "rows.csv"))[1])
    assert values["label"] == "shuffling" and values["probabilities"]["shuffling"] == 1
    rows = csv_rows(tmp_path / "rows.csv")
    assert len(rows) == values["count"] > 20
    assert rows[5]["signs"].split() == values["rows"][5]["signs"] == list(shuffling.SIGNS)
    assert json.loads(run(recording, "--to", "2", "--json")[1])["label"] is None
    status, _, error = run(pressure_only(recording))
    assert status == 2 and "it needs an accelerometer and a gyroscope" in error
