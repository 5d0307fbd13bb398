"""Which insoles to use: the ones asked for, the remembered pair, or the only pair in sight."""

import json
import logging
from collections.abc import Iterable, Mapping, Sequence

from desktop.devices.radio import Sighting
from desktop.errors import InputError, SolescopeError
from desktop.model.units import SIDES, Side
from desktop.paths import home_dir
from desktop.storage.files import StorageError, replacing

log = logging.getLogger(__name__)

FORMAT_VERSION = 1


def read_pair() -> dict[Side, str]:
    try:
        stored = json.loads((home_dir() / "pair.json").read_text("utf-8"))
        return {side: stored[side] for side in SIDES if isinstance(stored.get(side), str)}
    except (OSError, ValueError, AttributeError):
        return {}


def write_pair(pair: Mapping[Side, str]) -> None:
    try:
        with replacing(home_dir() / "pair.json") as file:
            json.dump({"format_version": FORMAT_VERSION, **pair}, file)
    except (OSError, StorageError) as error:  # which is no reason to refuse the connection
        log.warning("The pair was not remembered: %s", error)


def choose(sightings: Iterable[Sighting], wanted: Sequence[str]) -> list[Sighting]:
    """The wanted serials or, with none given, the only insole of each side."""
    seen = {sighting.serial: sighting for sighting in sightings}
    wake = "Charge it, move it to wake it, and bring it closer."
    if absent := [serial for serial in wanted if serial not in seen]:
        others = f" In sight: {', '.join(sorted(seen))}." if seen else ""
        raise SolescopeError(f"Insole {' and '.join(absent)} was not found. {wake}{others}")
    chosen = [seen[serial] for serial in dict.fromkeys(wanted)] or list(seen.values())
    if not chosen:
        raise SolescopeError(f"No insole was found. {wake}")
    for side in SIDES:
        same = sorted(sighting.serial for sighting in chosen if sighting.side == side)
        if len(same) > 1:
            raise InputError(
                f"{' and '.join(same)} are all {side} insoles. Choose one by serial (--device)."
            )
    return chosen
