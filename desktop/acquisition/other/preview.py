"""What an insole sends, before its setup is whole, and a first guess at its columns."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from desktop.devices.other.decoding import Decoder, Line
from desktop.devices.other.links import link_for
from desktop.devices.radio import Radio
from desktop.errors import SolescopeError
from desktop.model.insole_setup import InsoleSetup, Role
from desktop.model.units import Floats

_FEWEST_TO_GUESS = 5
_MOSTLY = 0.8


async def preview(
    setup: InsoleSetup, radio: Radio, on_line: Callable[[Line], None], seconds: float | None = None
) -> None:
    """For `seconds`, or until cancelled. It needs only the link, and raises if that fails."""
    link, decoder = link_for(setup, radio), Decoder(setup.protocol)

    def on_data(data: bytes, _: float) -> None:
        for line in decoder.feed(data):
            on_line(line)

    try:
        await link.open(on_data)
        if seconds is None:
            await link.lost.wait()
        else:
            end_s = radio.clock.now_s() + seconds
            await radio.clock.wait(link.lost, seconds)
            if radio.clock.now_s() >= end_s - 0.05:
                return
        raise SolescopeError(f"The link to {setup.address} was lost. Connect it again.")
    finally:
        await link.close()


def guess_columns(lines: Sequence[Line]) -> tuple[Role, ...]:
    """A column that steps by one is the counter, another that always rises is time, and the rest
    are pressure, unless they hold text or go negative. Empty until there are enough lines."""
    widths = Counter(len(line.values) for line in lines if line.numbers)
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    if count < _FEWEST_TO_GUESS:
        return ()
    rows = [line.values for line in lines if line.numbers and len(line.values) == width]
    roles: list[Role] = []
    for place, fields in enumerate(zip(*rows, strict=True)):
        column = np.array([math.nan if value is None else value for value in fields])
        steps, at_an_end = np.diff(column), place < 2 or place >= width - 2
        if at_an_end and "counter" not in roles and np.mean(steps == 1) >= _MOSTLY:
            roles.append("counter")
        elif at_an_end and "time" not in roles and _ticks(steps):
            roles.append("time")
        else:
            roles.append("pressure" if np.mean(column >= 0) >= 0.95 else "skip")
    return tuple(roles)


def _ticks(steps: Floats) -> bool:
    usual = np.median(np.nan_to_num(steps))
    return bool(usual > 0 and np.mean(np.abs(steps - usual) <= usual / 2) >= _MOSTLY)
