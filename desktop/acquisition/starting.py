"""Starts one recording on several insoles, on all of them or on none."""

import secrets
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from desktop.acquisition.insole import Insole
from desktop.acquisition.status import LinkState
from desktop.acquisition.waiting import all_of
from desktop.devices.clock import Clock
from desktop.devices.connection import LinkLost
from desktop.devices.protocol import messages
from desktop.errors import InputError, SolescopeError
from desktop.portable import windows_refuses
from desktop.storage.journal import journal_path

# Long enough for the command to reach both insoles on a slow link, so that they start together.
SCHEDULING_LEAD_S = 1.5
_SYNCHRONISING_S = 20.0


def new_recording_id() -> int:
    return secrets.randbits(63) + 1


def check_destination(path: Path) -> None:
    """Raises `InputError` unless a new session can be made here without replacing anything."""
    if sys.platform == "win32" and windows_refuses(path.name):
        raise InputError(f"Windows does not allow a file to be named {path.name}. Choose another.")
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file, such as {path / 'walk.h5'}.")
        if path.exists():
            raise InputError(f"{path} already exists. Choose another name.")
        if journal_path(path).exists():
            raise InputError(f"{path} has an unfinished recording. Recover it or use another name.")
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {path.parent}. Create it or choose another.")
    except OSError as error:
        raise InputError(f"Cannot use {path}: {error.strerror}. Choose another name.") from error


async def until_synchronised(clock: Clock, insoles: Iterable[Insole]) -> None:
    deadline_s = clock.now_s() + _SYNCHRONISING_S
    for insole in insoles:
        while not insole.synchronised:
            if insole.state is not LinkState.CONNECTED or clock.now_s() > deadline_s:
                raise LinkLost(f"Insole {insole.serial} is out of range. Bring it closer.")
            await clock.sleep(0.1)


async def start_on_all(
    commands: dict[Insole, messages.Settings],
    recording_id: int,
    start_s: float,
    start_unix_s: float,
    duration_s: float | None,
) -> None:
    async def start(insole: Insole) -> None:
        start_time = insole.prober.device_time(start_s)
        command = messages.start(
            commands[insole],
            recording_id,
            start_time=start_time,
            duration_s=duration_s,
            anchor_time=start_time,
            anchor_unix_s=start_unix_s,
        )
        await insole.request(command)
        await insole.refresh()

    try:
        await all_of(map(start, commands))
    except BaseException:  # also a cancellation, as the commands still go out
        for insole in commands:
            with suppress(SolescopeError):
                await insole.request(messages.stop(recording_id))
                await insole.request(messages.erase(recording_id, force=True))
                await insole.refresh()
        raise
