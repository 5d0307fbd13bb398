"""The whole analysis: detect once, then summarise any choice of strides."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from desktop.analysis.gait import variability
from desktop.analysis.gait.activity import find_periods
from desktop.analysis.gait.as_json import summary_json
from desktop.analysis.gait.fusion import imu_failed, sensors_for
from desktop.analysis.gait.results import GaitSummary
from desktop.analysis.gait.scan import FootScan, scan_foot
from desktop.analysis.gait.settings import METHOD_SENSORS, SENSOR_NAMES, Selection, Settings, Use
from desktop.analysis.gait.strides import build_strides, one_foot
from desktop.analysis.gait.summary import Facts, FootFacts, summarise
from desktop.analysis.gait.table import MEASURES, Need, Table
from desktop.analysis.gait.two_feet import in_step
from desktop.errors import InputError
from desktop.model.progress import Progress
from desktop.model.sources import FootSource, RecordingSource
from desktop.model.units import SIDES, Floats, Side
from desktop.model.weights import Weights

_UNSYNCHRONISED = (
    "The feet are not synchronised: they do not take turns as one person's do. "
    "Step times, step lengths and single and double support are withheld."
)


@dataclass(frozen=True, eq=False)
class GaitAnalysis:
    strides: Table  # a row a swing, in order of the closing contact; see `table.COLUMNS`
    trends: Mapping[str, Floats]  # by measure, a value a row; NaN unless the row is steady
    summary: GaitSummary
    settings: Settings
    _facts: Facts = field(repr=False)

    def select(
        self, from_s: float | None = None, to_s: float | None = None, excluded: Iterable[int] = ()
    ) -> "GaitAnalysis":
        """Summarised anew over this span, without these rows. It replaces any earlier choice."""
        selection = Selection(from_s, to_s, frozenset(map(int, excluded)))
        return _summarised(self.strides, self._facts, replace(self.settings, selection=selection))

    def weighted(self, weights: Weights) -> "GaitAnalysis":
        return _summarised(self.strides, self._facts, replace(self.settings, weights=weights))

    def as_dict(self) -> dict[str, Any]:
        """What `solescope analyze --json` prints."""
        return summary_json(self.summary, self.settings, self._facts.virtual)


def analyze_gait(
    source: RecordingSource, settings: Settings, progress: Progress | None = None
) -> GaitAnalysis:
    feet = source.sampled_feet()
    _check_sensors(feet, settings)
    total, done, scans = sum(map(len, feet.values())), 0, {}
    for side, foot in feet.items():

        def report(share: float, before: int = done, samples: int = len(foot)) -> None:
            if progress:
                progress((before + share * samples) / total)

        scans[side] = scan_foot(foot, settings, report)
        done += len(foot)
    _check_refusals(scans, settings)
    tables = {side: one_foot(side, scan.swings) for side, scan in scans.items()}
    synchronised = in_step(*tables.values()) if len(tables) == len(SIDES) else None
    strides = build_strides(tables, synchronised)
    facts = Facts(
        feet={side: _foot_facts(scan, settings, synchronised) for side, scan in scans.items()},
        synchronised=synchronised,
        periods=find_periods(scans, strides),
        notices=(*source.notices, *_notices(scans), *[_UNSYNCHRONISED] * (synchronised is False)),
        virtual=source.virtual,
    )
    return _summarised(strides, facts, settings)


def _foot_facts(scan: FootScan, settings: Settings, synchronised: bool | None) -> FootFacts:
    reasons = lacks(scan.use, imu_failed(scan.refusal, scan.notices), settings, synchronised)
    return FootFacts(reasons, scan.peaks, scan.unavailable)


def _summarised(strides: Table, facts: Facts, settings: Settings) -> GaitAnalysis:
    if unknown := [row for row in settings.selection.excluded if not 0 <= row < len(strides)]:
        raise InputError(
            f"There is no row {min(unknown)} among the {len(strides)} of the stride table. "
            "Give numbers from its column 'row'."
        )
    strides = variability.with_status(strides, settings.selection)
    trends = variability.trends(strides, MEASURES)
    return GaitAnalysis(
        strides, trends, summarise(strides, trends, facts, settings), settings, facts
    )


def lacks(
    use: Use | None, failed_imu: bool, settings: Settings, synchronised: bool | None
) -> dict[Need, str]:
    """Why a measure with each need would be unknown."""
    reasons: dict[Need, str] = {"motion": "it needs an accelerometer and a gyroscope"}
    if settings.method != "default":
        reasons["motion"] = reasons["pressure"] = f"the {settings.method} method does not give it"
    elif settings.use == "pressure":
        reasons["motion"] = "the IMU was not used"
    elif failed_imu:
        reasons["motion"] = "the IMU's signals could not be used"
    if use == "imu":
        unused = "pressure was not used" if settings.use else "it needs pressure cells"
        reasons.setdefault("pressure", unused)
    if not synchronised:
        reasons["feet"] = (
            "it needs both feet" if synchronised is None else "the feet are not synchronised"
        )
    return reasons


def _check_sensors(feet: Mapping[Side, FootSource], settings: Settings) -> None:
    has = {sensors_for(foot.rows(0, 1), Settings()) for foot in feet.values()}
    wanted = METHOD_SENSORS.get(settings.method, settings.use)
    for sensor, name in SENSOR_NAMES.items():
        if wanted in (sensor, "both") and not has & {sensor, "both"}:
            choice = "sensors" if settings.method == "default" else "method"
            raise InputError(f"The recording has no {name} data. Leave out the choice of {choice}.")


def _check_refusals(scans: Mapping[Side, FootScan], settings: Settings) -> None:
    """An unusable IMU ends the analysis, unless it was not asked for and something else served."""
    served = any(len(scan.swings) or scan.use == "both" for scan in scans.values())
    for side, scan in scans.items():
        if scan.refusal and (settings.use or not served):
            raise InputError(f"{side.capitalize()} foot: {scan.refusal}")


def _notices(scans: Mapping[Side, FootScan]) -> list[str]:
    sides: dict[str, list[Side]] = {}
    for side, scan in scans.items():
        refused = [f"The IMU was not used. {scan.refusal}"] if scan.refusal else []
        absent = ["It lacks the chosen sensors."] * (scan.use is None)
        for notice in (*refused, *absent, *scan.notices):
            sides.setdefault(notice, []).append(side)
    return [
        f"{'Both feet' if len(whose) > 1 else f'{whose[0].capitalize()} foot'}: {notice}"
        for notice, whose in sides.items()
    ]
