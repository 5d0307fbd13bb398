"""The worst errors of virtual insoles before and after each calibration. All of it is synthetic.

python -m benchmarks.calibration_accuracy
"""

# The rig is the tests', and so has no annotations.
# mypy: disable-error-code="no-untyped-call"

import asyncio
import os
import tempfile
from collections.abc import Iterator

import numpy as np

from desktop.acquisition.calibrator import Calibrator
from desktop.devices.virtual.lab import VirtualLab
from desktop.model.layout_files import load_layout
from desktop.model.profiles import profile_names
from tests import calibration_rig as rig

BATCHES = 5


def errors_pct(lab: VirtualLab, calibrator: Calibrator, route: str) -> Iterator[tuple[str, float]]:
    for side, insole in lab.insoles.items():
        scales = calibrator.about(side).calibration
        if per_load := scales.correction and scales.correction.newtons_per_load:
            # What it would cost to take the standing scale of a few cells into walking.
            pressure = rig.as_read(insole, scales, rig.walk(lab, side)).pressure
            force_n = per_load * pressure @ (truth := rig.walk(lab, side)).layout.area_mm2
            sole = load_layout("solegait", side, truth.layout.length_mm)
            true_n = rig.walk(lab, side, sole).pressure @ sole.area_mm2 / 1000
            yield (
                f"{route}: peak by the standing scale",
                100 * abs(force_n.max() / true_n.max() - 1),
            )
        elif scales.pressure_units == "kPa":
            yield f"{route}: cell", rig.cell_error_pct(insole, scales)
            yield f"{route}: walking force", rig.force_error_pct(lab, side, scales)


async def main() -> None:
    for profile in profile_names():
        found: dict[str, list[float]] = {}
        for batch in range(BATCHES):
            lab = rig.flawed_lab(profile, batch=batch)
            async with rig.at_the_bench(lab) as calibrator:
                for route in ("none", "quick", "full"):
                    if route != "none":
                        await rig.go_through(calibrator, route, lab.feet.walker.person.mass_kg)
                    for name, error in errors_pct(lab, calibrator, route):
                        found.setdefault(name, []).append(error)
        print(
            profile,
            *(f"{name} {np.max(e):.1f} %" for name, e in found.items()),
            sep="; ",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["SOLESCOPE_HOME"] = home
        asyncio.run(main())
