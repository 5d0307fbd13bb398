"""The built-in shuffling rule on real healthy walks, and on synthetic people it has not seen.

python -m benchmarks.shuffling_accuracy [DATA]      DATA holds imu/; default ../shared/data
"""

import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.gait_accuracy import DATA
from desktop import api
from desktop.analysis.gait.shuffling import judge
from desktop.devices.virtual.walker import Bout, Person, Walker
from desktop.model.recording import FootSignals, Recording
from desktop.model.sources import SAMPLE_FIELDS
from desktop.model.units import SIDES

MOST_FLAGGED_PCT, LEAST_RIGHT_PCT = 2.0, 97.0
HEALTHY = ("footprints", "insole", "mad_walk", "uturn")  # the xio loop has no straight stride
OTHERS = ("mad_ms", "mad_stairs", "stroke_01", "stroke_11")  # unlabelled: shown, not scored
SLOW_HZ = 30.0
UNSEEN_SEEDS = range(5000, 5120)  # the limits were set with seeds under 1000
_WALK_S, _MATCH_S = 24.0, 0.15

# The style, then ranges of the speed in m/s and of the degree of shuffle, and whether it shuffles.
KINDS = {
    "usual walk": ("normal", (0.9, 1.8), (0.0, 0.3), False),
    "slow but normal": ("slow", (0.35, 0.8), (0.0, 0.0), False),
    "limping": ("limping", (0.6, 1.1), (0.0, 0.0), False),
    "mild shuffle": ("normal", (0.35, 0.75), (0.75, 0.9), True),
    "shuffle": ("normal", (0.25, 0.9), (0.9, 1.05), True),
    "deep shuffle": ("normal", (0.2, 0.6), (1.05, 1.2), True),
}


@dataclass
class Count:
    strides: int = 0
    hits: int = 0  # flagged, of real walks; right, of synthetic ones
    missed: int = 0

    def __add__(self, other: "Count") -> "Count":
        return Count(
            self.strides + other.strides, self.hits + other.hits, self.missed + other.missed
        )

    @property
    def pct(self) -> float:
        return 100 * self.hits / self.strides if self.strides else 0.0


def at_slow_rate(foot: FootSignals) -> FootSignals:
    """The nearest sample to each tick, unfiltered, as an insole that only samples less often."""
    ticks_s = np.arange(foot.time_s[0], foot.time_s[-1], 1 / SLOW_HZ)
    rows = np.unique(np.rint(np.interp(ticks_s, foot.time_s, np.arange(len(foot)))).astype(int))
    arrays = {name: getattr(foot, name) for name in SAMPLE_FIELDS}
    return replace(
        foot, rate_hz=SLOW_HZ, **{n: a[rows] for n, a in arrays.items() if a is not None}
    )


def _walks(data: Path, prefix: str) -> Iterator[Recording]:
    folder = data / "imu"
    for name in sorted({path.name.split(".")[0] for path in folder.glob(f"{prefix}*.imu.csv*")}):
        yield api.load(path for side in SIDES for path in folder.glob(f"{name}.{side}.*"))


def flagged(data: Path, prefix: str) -> dict[str, Count]:
    """Of a data set's steady strides, at its own rate and at 30 Hz."""
    counts: dict[str, Count] = defaultdict(Count)
    for walk in _walks(data, prefix):
        slow = replace(walk, feet={side: at_slow_rate(foot) for side, foot in walk.feet.items()})
        for rate, recording in (("own rate", walk), ("30 Hz", slow)):
            judged = judge(api.analyze(recording).strides)
            steady = judged["shuffled"][judged["status"] == "steady"]
            counts[rate] += Count(len(steady), int(steady.sum()))
    return counts


def _walker(seed: int, style: str, speed_m_s: float | None, shuffle: float) -> Walker:
    height_m = np.random.default_rng([seed, 1]).uniform(1.5, 1.95)
    person = Person(mass_kg=24 * height_m**2, height_m=height_m, foot_length_mm=152 * height_m)
    walk = Bout(style, _WALK_S, speed_m_s, shuffle=shuffle)
    return Walker([Bout("standing", 2), walk, Bout("standing", 2)], seed=seed, person=person)


def scored(walker: Walker, shuffles: bool, rate_hz: float, layout: str = "smartsole") -> Count:
    """Against the walker's own strides, less each foot's first two swings and its last."""
    recording = walker.recording(walker.period_s, rate_hz, layout)
    judged, count = judge(api.analyze(recording).strides), Count()
    for side in SIDES:
        own = judged.where(judged["foot"] == side)
        true_s = walker.strides(side, walker.period_s).next_initial_contact_s[2:-1]
        near = np.abs(true_s[:, None] - own["next_initial_contact_s"]) < _MATCH_S
        right = (near & (own["shuffled"] == shuffles)).any(axis=1)
        count += Count(len(true_s), int(right.sum()), int((~near.any(axis=1)).sum()))
    return count


def synthetic(seeds: Iterable[int], rate_hz: float) -> dict[str, Count]:
    """A person for each seed, of each kind in turn."""
    counts: dict[str, Count] = defaultdict(Count)
    for seed in seeds:
        kind = list(KINDS)[seed % len(KINDS)]
        style, speeds_m_s, degrees, shuffles = KINDS[kind]
        rng = np.random.default_rng([seed, 2])
        walker = _walker(seed, style, rng.uniform(*speeds_m_s), rng.uniform(*degrees))
        counts[kind] += scored(walker, shuffles, rate_hz)
    return counts


def main(data: Path) -> int:
    met = True
    print("Real walks: steady strides flagged as shuffled")
    sets = {name: flagged(data, name) for name in HEALTHY}
    rates = ("own rate", "30 Hz")
    sets["pooled"] = {rate: sum((each[rate] for each in sets.values()), Count()) for rate in rates}
    met &= all(c.pct <= MOST_FLAGGED_PCT for each in sets.values() for c in each.values())
    sets |= {f"{name} (not scored)": flagged(data, name) for name in OTHERS}
    for name, each in sets.items():
        cells = (f"{r}: {c.hits:3} of {c.strides:4}, {c.pct:4.1f} %" for r, c in each.items())
        print(f"  {name:24}", *cells, sep="  ")
    for rate_hz in (100, SLOW_HZ):
        print(f"Synthetic, {len(UNSEEN_SEEDS)} unseen people at {rate_hz:g} Hz: strides right")
        kinds = synthetic(UNSEEN_SEEDS, rate_hz)
        kinds["all"] = sum(kinds.values(), Count())
        met &= kinds["all"].pct >= LEAST_RIGHT_PCT
        for name, count in kinds.items():
            print(f"  {name:16}{count.pct:6.1f} % of {count.strides:5}, {count.missed} missed")
    print("Synthetic, between the two at 100 Hz: strides flagged by degree of shuffle")
    for degree in (0.3, 0.4, 0.5, 0.6, 0.7, 0.8):
        walkers = (_walker(seed, "normal", None, degree) for seed in UNSEEN_SEEDS[:8])
        print(f"  {degree}: {sum((scored(w, True, 100) for w in walkers), Count()).pct:5.1f} %")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA))
