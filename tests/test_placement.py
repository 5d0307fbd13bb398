"""Sensor placement: its parts against brute force, and the whole on real and synthetic walks."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

from desktop import api
from desktop.analysis.placement import clusters
from desktop.analysis.placement.even import even_cells
from desktop.analysis.placement.fitting import Fit, Truth
from desktop.analysis.placement.results import COUNTS
from desktop.analysis.placement.scoring import held_out_errors
from desktop.analysis.placement.trials import distances_mm, places_mm, trials_of
from desktop.cli.main import main
from desktop.formats.layouts import generic_layout, pedar_layout
from desktop.model.layout_files import load_layout
from desktop.model.sources import RecordingSource
from desktop.model.user_layouts import load_user_layout
from tests.conftest import ROOT
from tests.gait_walks import one_foot_walk as walk

PEDAR = "pressure/pedar/pedar_example.asc"


def altered(recording, **changes):
    return replace(recording, feet={s: replace(f, **changes) for s, f in recording.feet.items()})


def parts_of(links, cells):
    group = np.arange(cells)
    for first, second in links:
        group[group == group[second]] = group[first]
    return [np.flatnonzero(group == each) for each in np.unique(group)]


def test_the_tree_is_the_strongest_of_all_spanning_trees():
    correlation = np.corrcoef(np.random.default_rng(1).normal(size=(6, 12)))
    pairs = itertools.combinations(range(6), 2)
    trees = [t for t in itertools.combinations(pairs, 5) if len(parts_of(t, 6)) == 1]
    strongest = max(trees, key=lambda tree: sum(correlation[link] for link in tree))
    assert {tuple(sorted(link)) for link in clusters.spanning_tree(correlation)} == set(strongest)


def test_each_cut_leaves_the_least_error_that_regression_finds():
    random = np.random.default_rng(2)
    signals = random.normal(size=(12, 4)) @ random.normal(size=(4, 60))
    signals -= signals.mean(axis=1, keepdims=True)
    correlation = clusters.correlation_of(np.cov(signals))
    tree = clusters.spanning_tree(correlation)

    def error_pct(kept):
        left = 0
        for part in parts_of(tree[kept], 12):
            fits = (np.linalg.lstsq(signals[[cell]].T, signals[part].T)[1].sum() for cell in part)
            left += min(fits)
        return 100 * left / (signals**2).sum()

    steps = clusters.prune(tree, correlation, signals.var(axis=1), 5)
    assert [len(step.members) for step in steps] == [1, 2, 3, 4, 5]
    for before, after in itertools.pairwise(steps):
        cuts = (before.kept & (np.arange(11) != link) for link in np.flatnonzero(before.kept))
        assert after.error_pct == pytest.approx(min(map(error_pct, cuts)))
        assert after.error_pct == pytest.approx(error_pct(after.kept))


@pytest.mark.parametrize("sources", [3, 7])
def test_planted_clusters_and_their_number_are_found(sources):
    random = np.random.default_rng(sources)
    owner = np.arange(42) % sources
    signals = random.normal(size=(sources, 400))[owner] + 0.2 * random.normal(size=(42, 400))
    signals = np.vstack([np.zeros(400), signals])  # the first cell never changes
    correlation = clusters.correlation_of(np.cov(signals))
    steps = clusters.prune(clusters.spanning_tree(correlation), correlation, signals.var(1), 16)
    assert clusters.best_count([step.error_pct for step in steps]) == sources
    found = {frozenset(members - 1) for members in steps[sources - 1].members}
    assert found == {frozenset(np.flatnonzero(owner == each)) for each in range(sources)}


@pytest.mark.parametrize("count", [3, 8, 16])
def test_even_cells_cover_the_sole_better_than_any_of_many_random_sets(count):
    grid, random = pedar_layout("right", "y"), np.random.default_rng(0)
    away_mm = distances_mm(places_mm(grid), places_mm(grid))
    usable = np.arange(99) != 50
    even = even_cells(grid, usable, count)
    assert len(set(even)) == count and usable[even].all()
    spreads = [(away_mm[random.choice(99, count, False)].min(0) ** 2).mean() for _ in range(30)]
    assert (away_mm[even].min(0) ** 2).mean() < min(spreads)


def test_errors_are_nil_for_all_cells_and_measure_what_is_put_in():
    layout = replace(load_layout("solegait", "left"), area_mm2=np.full(64, 126.7))
    cells = np.arange(64)
    (trial,) = trials_of(
        "walk", RecordingSource.of(altered(walk(rate_hz=100), layout=layout)), None
    )
    true = Fit(layout.area_mm2, places_mm(layout))
    assert max(vars(held_out_errors([Truth(trial, layout)], cells, true)).values()) < 0.01

    swings = trial.swings
    late = replace(trial, swings=replace(swings, contact_s=swings.contact_s + 0.03)[:-1])
    off = Fit(true.force_mm2 * 1.1, true.centre_mm + np.array([3, 4]))
    errors = held_out_errors([Truth(late, layout)], cells, off)
    assert (errors.contact_ms, errors.centre_mm) == pytest.approx((30, 5), abs=0.01)
    assert (errors.extra_steps, errors.missed_steps) == (1, 0)
    assert 7 < errors.force_pct < 10

    blind = replace(trial, pressure=trial.pressure * (cells > 0))
    one = Fit(true.force_mm2[:1], true.centre_mm[:1])
    errors = held_out_errors([Truth(blind, layout)], cells[:1], one)
    assert errors.missed_steps == (swings.toe_off_s >= trial.held_out_from_s).sum() > 0
    assert np.isnan(errors.contact_ms)


def test_nothing_is_chosen_or_fitted_on_the_second_half():
    recording = walk()
    foot = recording.feet["left"]
    mixed = foot.pressure.copy()
    mixed[125:] = 2 * mixed[125:, np.random.default_rng(0).permutation(64)]
    first, second = (api.place_sensors(r) for r in (recording, altered(recording, pressure=mixed)))
    assert first.cluster_error_pct == second.cluster_error_pct
    for count in COUNTS:
        for way in ("chosen", "even"):
            one, other = (getattr(each.choices[count], way) for each in (first, second))
            np.testing.assert_array_equal(one.cells, other.cells)
            np.testing.assert_allclose(one.fit.force_mm2, other.fit.force_mm2)
            assert other.errors.centre_mm > one.errors.centre_mm
        choice = first.choices[count]
        assert choice.clusters[choice.chosen.cells].tolist() == list(range(count))


def test_other_grids_sizes_and_sides_are_pooled_and_dead_cells_and_gaps_are_left_out():
    small = walk(load_layout("solegait", "left", 230))
    pressure = small.feet["left"].pressure.copy()
    pressure[:, [8, 43]] = pressure[60:62] = np.nan
    placement = api.place_sensors(
        [walk(pedar_layout("right", "y"), seed=1), altered(small, pressure=pressure)]
    )
    assert (placement.grid.cells, placement.recordings) == (64, 2)
    assert not {8, 43} & set(placement.tree.ravel())
    errors = placement.choices[10].chosen.errors
    assert errors.force_pct < 5 and errors.centre_mm < 6 and not errors.missed_steps
    assert "synthetic" in " ".join(placement.notices)


def test_a_long_recording_is_sampled_in_both_halves():
    foot = walk().feet["left"]
    long = altered(walk(), time_s=np.arange(50_000) / 25, pressure=np.tile(foot.pressure, (200, 1)))
    (trial,) = trials_of("day", RecordingSource.of(long), None)
    assert trial.shortened and trial.held_out.sum() == 20_000 == (~trial.held_out).sum()
    assert trial.foot.time_s[-1] == long.span_s[1]


@pytest.mark.parametrize(
    ("recordings", "reason"),
    [
        (lambda: walk(load_layout("moticon", "left")), "too sparse: it has 16 cells"),
        (lambda: altered(walk(), pressure=None, layout=None), "no pressure cells"),
        (lambda: altered(walk(), pressure=np.full((250, 64), np.nan)), "0 working cells"),
        (lambda: walk(generic_layout("left", 99)), "does not say where"),
        (lambda: walk(replace(pedar_layout("left", "y"), area_mm2=np.ones(99))), "too little of"),
        (lambda: walk(seconds=4), "too little walking"),
        (lambda: [walk(), altered(walk(), pressure_units="relative")], "Recording 2 is not calib"),
        (list, "no recording"),
    ],
)
def test_what_cannot_guide_a_placement_is_refused_with_the_reason(recordings, reason):
    with pytest.raises(api.InputError, match=reason):
        api.place_sensors(recordings())


def test_it_can_be_cancelled_and_a_missing_foot_is_named():
    def cancel(share):
        if share > 0.3:
            raise api.Cancelled

    with pytest.raises(api.Cancelled):
        api.place_sensors(walk(), progress=cancel)
    with pytest.raises(api.InputError, match="no samples of the right foot"):
        api.place_sensors(walk(), side="right")


def test_the_pedar_walk_gives_the_manuals_table_and_a_layout(data, capsys):
    command = ["place-sensors", str(data / PEDAR), "--sensors", "8", "--save", "Eight"]
    assert main([*command, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["cells"], found["suggested"], found["held_out_steps"]) == (99, 6, 11)
    assert "one person's walk" in found["notices"][0]
    manual = (ROOT / "docs" / "sensor-placement.md").read_text("utf-8").replace("*", "")
    rows = [line.strip("| ").split(" | ") for line in manual.splitlines() if " / " in line]
    table = {row[0]: row[1:] for row in rows if row[0].isdigit()}
    assert list(table) == list(found["choices"]) == [str(count) for count in COUNTS]
    keys = "contact_ms", "toe_off_ms", "force_pct", "centre_mm", "unfitted_centre_mm"
    for count, choice in found["choices"].items():
        stated = [float(value) for pair in table[count] for value in pair.split(" / ")]
        measured = [choice[way]["errors"][key] for key in keys for way in ("chosen", "even")]
        assert measured == pytest.approx(stated, abs=0.06)
        assert not any(
            w["errors"][f"{k}_steps"] for w in choice.values() for k in ("missed", "extra")
        )
    saved = [(cell.x_mm, cell.medial_mm) for cell in load_user_layout("Eight").cells]
    assert saved == [
        (s["x_mm"], s["medial_mm"]) for s in found["choices"]["8"]["chosen"]["sensors"]
    ]

    assert main(command) == 2
    assert "--replace" in capsys.readouterr().err
    assert main([*command[:2], "--side", "left", "--save", "eight", "--replace"]) == 0
    text = capsys.readouterr().out
    assert "all 99 cells" in text and "Even spacing is better for" in text
    assert f"suggests {len(load_user_layout('eight').cells)} sensors" in text
