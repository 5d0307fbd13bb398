"""Other makers' insoles, played by the synthetic walker behind pseudo-terminals."""

import asyncio
import itertools
import os
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

from desktop.devices.virtual.walker import Walker
from desktop.model.clinic import Assessment
from desktop.model.insole_setup import InsoleSetup, ready_setups
from desktop.model.units import Side
from desktop.storage.setups_file import save_setup
from desktop.widgets.dialogs import Question
from desktop.widgets.other_insoles.dialog import OtherInsolesDialog
from desktop.widgets.other_insoles.setup_dialog import SetupDialog
from tools.views.stage import Stage, Step

_RATE_HZ, _WALK_S = 25, 60


@asynccontextmanager
async def _solegait(stage: Stage, side: Side) -> AsyncIterator[InsoleSetup]:
    """Its saved setup. It is unplugged at the end."""
    if sys.platform == "win32":
        raise SystemExit("Windows has no pseudo-terminals. Choose other scenes with --scene.")
    import tty

    pressure = Walker().recording(_WALK_S, _RATE_HZ, "solegait").feet[side].pressure
    assert pressure is not None
    counts = (1023 * pressure / pressure.max()).astype(int).tolist()
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    (port := stage.folder / f"tty-{side}").symlink_to(os.ttyname(slave))

    async def print_lines() -> None:
        start_s = (loop := asyncio.get_running_loop()).time()
        for number, cells in enumerate(itertools.cycle(counts)):
            await asyncio.sleep(start_s + number / _RATE_HZ - loop.time())
            line = ",".join(map(str, [number, 1000 * number // _RATE_HZ, *cells]))
            with suppress(BlockingIOError):  # nobody listens
                os.write(master, f"{line}\n".encode())

    setup = replace(ready_setups()["solegait"], name=f"Demo {side}", side=side, address=str(port))
    save_setup(setup)
    printing = asyncio.create_task(print_lines())
    try:
        yield setup
    finally:
        printing.cancel()
        port.unlink()
        os.close(master)
        os.close(slave)


async def beside_ours(stage: Stage) -> None:
    await stage.prepare_test(Assessment.TEN_METRE_WALK)
    async with _solegait(stage, "right") as setup:
        await stage.window.connection.station.connect_setup(setup)
        await stage.walk_for(4)
        await stage.shoot_pages("", "Live", "Tests", "Logging", "Power")
        await stage.disconnect()


async def a_pair(stage: Stage) -> None:
    window = stage.window
    async with _solegait(stage, "left"):
        async with _solegait(stage, "right"):
            stage.choose("Other insoles…")
            setups = await stage.dialog(OtherInsolesDialog)
            await stage.press(setups.edit_button)
            editor = await stage.dialog(SetupDialog)
            await stage.shows("Press a sensor", editor)
            for name, step in editor.steps.buttons.items():
                await stage.press(step)
                await stage.shoot(name, editor)
            editor.reject()
            await stage.press(setups.remove_button)
            await stage.glance("Remove", Question)
            setups.list.selectAll()
            await stage.shoot("Setups", setups)
            await stage.press(setups.accept_button)
            await stage.until(lambda: len(window.connection.others) == 2)
            await stage.prepare_test(Assessment.TEN_METRE_WALK)
            await stage.walk_for(8)
            await stage.shoot_pages("", "Live", "Tests", "Logging", "Power")
            stage.choose("Calibrate…")
            window.guided.choose(Assessment.HOME_MONITORING)
            await stage.shoot_pages("Cannot", "Tests")
            stage.choose("Firmware…")
            await stage.shoot("Firmware", window.firmware)
            stage.clear()
            await stage.start_recording()
            await stage.walk_for(2)
        await stage.shows("Right insole")
        await stage.shoot_pages("Unplugged", "Live")
        await window.controls.finish()


STEPS: tuple[Step, ...] = beside_ours, a_pair
