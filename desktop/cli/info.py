"""solescope info"""

import argparse
from dataclasses import asdict
from typing import Any

from desktop.api import load
from desktop.cli.analysis_options import add_recording
from desktop.cli.output import print_json, printable
from desktop.cli.parsing import add_json_option
from desktop.model.summary import FootSummary, Summary, summarise
from desktop.model.timeline import Stretch
from desktop.model.units import SIDES
from desktop.storage.files import is_hdf5
from desktop.storage.session import summarise_session

_TIME_SOURCES = {"time": "its clock", "counter": "its counter", "arrivals": "a fit to arrivals"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording(parser)
    add_json_option(parser)


def run(options: argparse.Namespace) -> int:
    first, *others = options.files
    is_session = not others and is_hdf5(first)
    summary = summarise_session(first) if is_session else summarise(load(options.files))
    if options.json:
        print_json(_as_json(summary))
    else:
        print(_as_text(summary))
    return 0


def _foot_json(foot: FootSummary) -> dict[str, Any]:
    start_s, end_s = foot.span_s or (None, None)
    return {
        "samples": foot.samples,
        "missing": foot.missing,
        "received_pct": foot.received_pct,
        "backfilled": sum(i.samples for i in foot.timeline if i.kind is Stretch.BACKFILLED),
        "paused_s": sum(i.end_s - i.start_s for i in foot.timeline if i.kind.by_design),
        "interruptions": [
            {"start_s": i.start_s, "end_s": i.end_s, "cause": i.kind}
            for i in foot.timeline
            if i.kind.interruption
        ],
        "complete": foot.complete,
        "start_s": start_s,
        "end_s": end_s,
        "rate_hz": foot.rate_hz,
        "channels": foot.channels,
        "cells": foot.cells,
        "pressure_units": foot.pressure_units,
        "serial": foot.serial or None,
        "model": foot.model,
        "firmware_version": foot.firmware_version,
        "clock_drift_ppm": foot.clock.get("drift_ppm"),
        "clock_residual_ms": foot.clock.get("residual_ms"),
        **(
            {"mishaps": asdict(foot.mishaps), "time_source": foot.time_source}
            if foot.mishaps
            else {}
        ),
    }


def _as_json(summary: Summary) -> dict[str, Any]:
    return {
        "format": summary.source_format,
        "started_at": summary.started_at.isoformat() if summary.started_at else None,
        "virtual": summary.virtual,
        **{
            side: _foot_json(summary.feet[side]) if side in summary.feet else None for side in SIDES
        },
        "markers": [asdict(marker) for marker in summary.markers],
        "notices": summary.notices,
    }


def _as_text(summary: Summary) -> str:
    lines = [f"{summary.source_format}{', from virtual insoles' * summary.virtual}"]
    if summary.started_at:
        lines.append(f"started {summary.started_at.isoformat(' ', 'seconds')}")
    for side, foot in summary.feet.items():
        facts = _foot_json(foot)
        identity = ", ".join(filter(None, [foot.serial, foot.model]))
        cells = f" ({foot.cells} cells, {foot.pressure_units})" if foot.cells else ""
        lines.append(f"{side}: {identity}".rstrip())
        lines.append(f"  {', '.join(foot.channels)}{cells} at {foot.rate_hz:g} Hz")
        counts = f"  {foot.samples} samples, {foot.missing} missing"
        if foot.span_s:
            counts += (
                f" ({foot.received_pct:.2f} % received), {facts['end_s'] - facts['start_s']:.1f} s"
            )
        lines.append(counts)
        if facts["backfilled"] or facts["paused_s"]:
            lines.append(
                f"  {facts['backfilled']} from flash; {facts['paused_s']:.0f} s paused by design"
            )
        if foot.time_source:
            lines.append(f"  timed by {_TIME_SOURCES.get(foot.time_source, foot.time_source)}")
        if foot.complete is False:
            lines.append("  incomplete: the insole took samples that are not here")
        lines += [
            f"  interrupted {gap['start_s']:.2f} to {gap['end_s']:.2f} s: {gap['cause']}"
            for gap in facts["interruptions"]
        ]
    lines += [f"marker at {marker.time_s:.2f} s: {marker.text!r}" for marker in summary.markers]
    return "\n".join(map(printable, [*lines, *summary.notices]))
