"""Exports a walk, and holds what another reader finds against the source."""

from functools import cache

import numpy as np
import openpyxl

from desktop import api
from desktop.devices.virtual.walker import Bout, Walker
from tests import export_reading as reading


@cache
def walk(rate_hz=100):
    return Walker([Bout("normal", 8)]).recording(8, rate_hz, "moticon")


def exported(recording, folder, name, **options):
    api.export(recording, out := folder / f"out.{name}", name, **options)
    return out


def assert_holds(recording, path, name):
    feet = reading.READERS[name](path)
    assert feet.keys() == recording.feet.keys()
    for side, foot in recording.feet.items():
        time_s, columns = feet[side]
        if name in ("csv", "bids", "h5"):
            shift_s = foot.time_s[0] if name == "bids" else 0
            np.testing.assert_allclose(time_s + shift_s, foot.time_s, atol=1e-6, rtol=0)
            own = np.ones(len(time_s), bool)
        else:  # wherever the grid has a sample on each side, or meets one
            after = foot.time_s.searchsorted(time_s - 1e-6).clip(1, len(foot) - 1)
            own = (foot.time_s[after] - foot.time_s[after - 1]) * foot.rate_hz < 1.7
            own &= (time_s > foot.time_s[0] - 1e-6) & (time_s < foot.time_s[-1] + 1e-6)
            assert own.sum() > 0.7 * len(foot)
        for channel, values in reading.signals_of(foot).items():
            if np.isnan(values).all():
                assert np.isnan(columns.get(channel, np.nan)).all()
                continue
            expected, tolerance = values, 0
            if name in ("c3d", "edf", "sto"):
                expected = np.interp(time_s[own], foot.time_s, values)
                # A sample within a hundredth of a period is taken as it is.
                tolerance = (
                    0.0101 * np.nanmax(np.abs(np.diff(values))) * (not on_grid(foot, time_s))
                )
                tolerance += max(np.nanmax(values) - np.nanmin(values), 0.3) * 2e-5 + 1e-9
            known = np.isfinite(expected)
            np.testing.assert_allclose(
                columns[channel][own][known], expected[known], rtol=1e-6, atol=tolerance
            )


def on_grid(foot, time_s):
    periods = (foot.time_s - time_s[0]) / np.diff(time_s).min()
    return np.abs(periods - np.rint(periods)).max() < 1e-6


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}
