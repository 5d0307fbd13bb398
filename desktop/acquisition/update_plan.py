"""The checks before an insole's firmware is updated."""

from collections.abc import Sequence
from functools import partial

from desktop.acquisition.insole import Insole
from desktop.acquisition.station import Station
from desktop.acquisition.update_status import Plan
from desktop.devices.firmware.image import Version
from desktop.devices.firmware.source import Firmware
from desktop.devices.protocol import messages, update
from desktop.devices.protocol.constants import ChargeState
from desktop.devices.protocol.update import FirmwareState, LastUpdate
from desktop.errors import SolescopeError
from desktop.model.units import Side


async def read_state(insole: Insole) -> FirmwareState:
    return update.parse_state((await insole.request(update.STATUS)).reply.data)


def lacks_charge(telemetry: messages.Telemetry) -> bool:
    draining = bool(telemetry.battery_mv) and telemetry.charge_state == ChargeState.NONE
    return draining and telemetry.battery_pct < update.LEAST_BATTERY_PCT


def _note(state: FirmwareState) -> str:
    if state.last_update is LastUpdate.REVERTED:
        return "Its last update did not come up, so it went back to this version."
    if state.last_update is LastUpdate.REFUSED:
        return f"Its bootloader refused the last update ({state.refusal})."
    return ""


def _unready(station: Station, insole: Insole) -> list[str]:
    problems, telemetry = [], insole.telemetry
    try:
        station.require_idle("updating firmware")
    except SolescopeError as error:
        problems.append(str(error))
    if telemetry is None:
        return problems
    if telemetry.recording_id and not problems:
        problems.append(f"Insole {insole.serial} is recording. Stop or offload that first.")
    if lacks_charge(telemetry):
        problems.append(
            f"Insole {insole.serial} has {telemetry.battery_pct} % charge, and an update needs "
            f"{update.LEAST_BATTERY_PCT} %. Charge it, or lay it on the charger."
        )
    return problems


async def _plan_for(station: Station, side: Side, firmware: Firmware) -> Plan:
    insole = station.insoles[side]
    try:
        await insole.request(messages.STATUS)
        state = await read_state(insole)
        installed = Version.parse(state.version)
    except SolescopeError as error:
        return Plan(side, insole.serial, "", "", "", (str(error),), False, False, None)
    image, problems = None, []
    try:
        image = await station.clock.in_thread(partial(firmware.image_for, state.board))
    except SolescopeError as error:
        problems.append(str(error))
    up_to_date = image is not None and image.digest == state.installed_digest
    return Plan(
        side=side,
        serial=insole.serial,
        installed_version=state.version,
        board=state.board,
        note=_note(state),
        problems=() if up_to_date else (*problems, *_unready(station, insole)),
        downgrade=firmware.version < installed,
        up_to_date=up_to_date,
        image=image,
    )


async def plans_for(station: Station, firmware: Firmware, sides: Sequence[Side]) -> list[Plan]:
    """Asks each of the station's insoles and checks it. It changes nothing."""
    station.require_ours("firmware", sides)
    return [await _plan_for(station, side, firmware) for side in sides if side in station.insoles]
