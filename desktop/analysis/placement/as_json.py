"""A placement as plain data, for `solescope place-sensors --json`. Unknown is None."""

import math
from dataclasses import asdict
from typing import Any

from desktop.analysis.placement.results import Placement, Sensors


def placement_json(placement: Placement) -> dict[str, Any]:
    return {
        "cells": placement.grid.cells,
        "length_mm": placement.grid.length_mm,
        "held_out_steps": placement.held_out_steps,
        "cluster_error_pct": [round(error, 3) for error in placement.cluster_error_pct],
        "suggested": placement.suggested,
        "choices": {
            str(count): {
                "chosen": _sensors(placement, choice.chosen),
                "even": _sensors(placement, choice.even),
            }
            for count, choice in placement.choices.items()
        },
        "notices": list(placement.notices),
    }


def _sensors(placement: Placement, sensors: Sensors) -> dict[str, Any]:
    errors = asdict(sensors.errors).items()
    fit, places = sensors.fit, placement.sensors(sensors.cells)
    return {
        "errors": {key: round(value, 3) if math.isfinite(value) else None for key, value in errors},
        "sensors": [
            {
                "cell": int(cell) + 1,
                "x_mm": places[index].x_mm,
                "medial_mm": places[index].medial_mm,
                "force_mm2": round(float(fit.force_mm2[index]), 1),
                "centre_mm": fit.centre_mm[index].round(1).tolist(),
            }
            for index, cell in enumerate(sensors.cells)
        ],
    }
