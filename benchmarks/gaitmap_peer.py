"""gaitmap's standard pipeline on per-foot CSV files. `gait_speed` runs it in gaitmap's environment.

python gaitmap_peer.py LEFT.csv RIGHT.csv OUT.csv RATE_HZ [--warm]

It prints the strides found and the seconds that the analysis alone took. With --warm, a minute is
analysed first, so that compiling is not counted.
"""

import json
import sys
import time
from importlib import import_module
from typing import Any


def gaitmap(name: str) -> Any:
    return import_module(f"gaitmap.{name}")


def analyse(feet: dict[str, Any], rate_hz: float) -> Any:
    rate = {"sampling_rate_hz": rate_hz}
    level = gaitmap("preprocessing.sensor_alignment").align_dataset_to_gravity(feet, **rate)
    body = gaitmap("utils.coordinate_conversion").convert_to_fbf(
        level, left_like="left_", right_like="right_"
    )
    strides = gaitmap("stride_segmentation").BarthDtw().segment(body, **rate).stride_list_
    detector = gaitmap("event_detection").RamppEventDetection()
    events = detector.detect(body, strides, **rate).min_vel_event_list_
    path = gaitmap("trajectory_reconstruction").StrideLevelTrajectory()
    path = path.estimate(level, events, **rate)
    parameters = gaitmap("parameters")
    times = parameters.TemporalParameterCalculation().calculate(events, **rate)
    lengths = parameters.SpatialParameterCalculation().calculate(
        events, path.position_, path.orientation_, **rate
    )
    return import_module("pandas").concat(
        {
            foot: times.parameters_[foot].join(
                [lengths.parameters_[foot], events[foot][["tc", "ic"]]]
            )
            for foot in feet
        }
    )


def main() -> None:
    left, right, out, rate = sys.argv[1:5]
    read_csv, rate_hz = import_module("pandas").read_csv, float(rate)
    feet = {
        name: read_csv(path).drop(columns="time_s")
        for name, path in (("left_sensor", left), ("right_sensor", right))
    }
    if "--warm" in sys.argv:
        analyse({name: foot.iloc[: int(60 * rate_hz)] for name, foot in feet.items()}, rate_hz)
    began_s = time.perf_counter()
    strides = analyse(feet, rate_hz)
    analysis_s = time.perf_counter() - began_s
    strides.to_csv(out)
    version = import_module("gaitmap").__version__
    print(json.dumps({"strides": len(strides), "analysis_s": analysis_s, "version": version}))


if __name__ == "__main__":
    main()
