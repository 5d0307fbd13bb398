"""solescope calibrate"""

import argparse
import asyncio
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from functools import partial

from desktop.acquisition.calibrator import Calibrator, calibrating
from desktop.acquisition.station import Station
from desktop.analysis.calibration.drift import correction_text, date_text, reminder
from desktop.analysis.calibration.procedure import ROUTES, Procedure
from desktop.analysis.calibration.standing import MASSES_KG, BodyWeight, Swapped
from desktop.analysis.calibration.step import Readings, Step
from desktop.analysis.calibration.weights import Weights
from desktop.cli import console
from desktop.cli import options as shared
from desktop.cli.output import warn
from desktop.cli.parsing import number
from desktop.cli.progress import Bar
from desktop.errors import Cancelled, InputError, SolescopeError
from desktop.model.calibrating import Pose
from desktop.model.calibration import cells_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    what = (
        "full (default): with known weights; quick: by standing on the insoles; "
        "drift: check with one weight; history: list the calibrations"
    )
    add("what", nargs="?", default="full", choices=[*ROUTES, "history"], help=what)
    add("--mass", type=number(*MASSES_KG), metavar="KG", help="the wearer's, for quick")
    add("--bladder", action="store_true", help="known pressures on all cells, not weights")
    entry = number(0, 1e6, whole=True)
    add("--restore", type=entry, metavar="N", help="number N of the history; 0 is as delivered")
    shared.add_device_option(parser)
    shared.add_virtual_options(parser)


async def _ask(question: str) -> str:
    """In a thread of its own, which Ctrl-C need not wait for, while the link is served."""
    loop = asyncio.get_running_loop()
    answers: asyncio.Queue[str] = asyncio.Queue()

    def read() -> None:
        line = sys.stdin.readline()
        with suppress(RuntimeError):  # the loop has ended
            loop.call_soon_threadsafe(answers.put_nowait, line)

    print(question, end=" ", flush=True)
    threading.Thread(target=read, daemon=True).start()
    if not (line := await answers.get()):
        raise Cancelled("The input ended, so nothing was changed. Run this in a terminal.")
    return line.strip().lower()


async def _agreed_pose(step: Step, pose: Pose) -> Pose | None:
    """None to leave the step."""
    print(step.instruction, *([f"Marked: {cells_text(pose.cells)}."] if pose.cells else []))
    amount = f" with {pose.amount:g}, or type the {step.amount_name}" * bool(step.amount_name)
    undo = ", u to undo the last load" * isinstance(step, Weights)
    while (answer := await _ask(f"Enter to measure{amount}{undo}, n for the next step:")) != "n":
        if answer == "u" and isinstance(step, Weights):
            step.undo()
            return await _agreed_pose(step, step.pose)
        with suppress(ValueError):
            return replace(pose, amount=float(answer.replace(",", "."))) if answer else pose
    return None


async def _measure(calibrator: Calibrator, step: Step, pose: Pose, bar: Bar) -> Readings:
    try:
        return await calibrator.measure(pose, step.seconds, partial(bar.show, step.title))
    finally:
        bar.clear()


async def _go_through(step: Step, calibrator: Calibrator, mass_kg: float, bar: Bar) -> None:
    print(f"{step.title}:", *([step.limits] if isinstance(step, BodyWeight) else []))
    exchanged = False
    while step.wants_more:
        pose = replace(step.pose, amount=mass_kg) if isinstance(step, BodyWeight) else step.pose
        if (agreed := pose if calibrator.actor else await _agreed_pose(step, pose)) is None:
            break
        try:
            step.take(agreed, await _measure(calibrator, step, agreed, bar))
        except SolescopeError as error:
            if calibrator.actor and (exchanged or not isinstance(error, Swapped)):
                raise SolescopeError(f"{error} Nothing was changed.") from error
            print(f"  Refused. {error}")
            if calibrator.actor:
                calibrator.actor.exchange()
                exchanged = True
    for side in step.subjects:
        print(f"  {side}: {step.findings(side) if step.done else 'Left as it was.'}")


def _print_history(calibrator: Calibrator) -> None:
    for side, history in calibrator.histories.items():
        about = calibrator.about(side)
        fix = about.calibration.correction
        print(f"{about.serial} ({side}): {reminder(fix, history, calibrator.unix_s()).detail}")
        for place, entry in enumerate(history.entries, 1):
            mark = " (on the insole)" * entry.correction.same_as(fix)
            print(f"  {place}  {correction_text(entry.correction)}{mark}")
        for check in history.checks:
            load = f"{check.weight_kg:g} kg on {cells_text(check.cells)}"
            print(f"     {date_text(check.unix_s)}, {load}: {check.drift_pct:+z.1f} %")


async def _calibrate(calibrator: Calibrator, options: argparse.Namespace, bar: Bar) -> None:
    subjects, histories = calibrator.subjects, calibrator.histories
    procedure = Procedure(options.what, subjects, histories, calibrator.unix_s())
    if options.bladder and not any(isinstance(step, Weights) for step in procedure.steps):
        warn(f"--bladder has no effect, as '{options.what}' has no step with weights.")
    for step in procedure.steps:
        if isinstance(step, Weights):
            step.bladder = options.bladder
        await _go_through(step, calibrator, options.mass, bar)
    corrections, checks = procedure.corrections(), procedure.checks()
    if not (corrections or checks):
        raise Cancelled("No step was finished, so nothing was changed.")
    if not calibrator.actor and await _ask("Save this? (y/n)") not in ("y", "yes"):
        raise Cancelled("Nothing was changed.")
    await calibrator.store(corrections)
    await calibrator.note_checks(checks)
    print("Saved on the insoles and in the history." if corrections else "Saved in the history.")


def run(options: argparse.Namespace) -> int:
    if (options.what == "quick") != (options.mass is not None):
        raise InputError("'quick' and --mass go together, as in: calibrate quick --mass 72")
    if options.restore is not None and options.what != "history":
        raise InputError("--restore goes with 'history', as in: calibrate history --restore 1")
    station = Station(shared.radio_for(options))

    async def work(bar: Bar) -> None:
        bar.show("Connecting", None)
        await station.connect_pair(options.device)
        bar.clear()
        async with calibrating(station) as calibrator:
            if options.what != "history":
                await _calibrate(calibrator, options, bar)
                return
            if options.restore is not None:
                sides = calibrator.histories
                await calibrator.store({s: calibrator.earlier(s, options.restore) for s in sides})
            _print_history(calibrator)

    console.run_with(station, work)
    return 0
