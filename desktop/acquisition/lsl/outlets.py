"""One stream for each insole, of its live samples."""

import asyncio
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from desktop import __version__
from desktop.acquisition.lsl.timebase import Timebase, load_lsl
from desktop.acquisition.station import Station
from desktop.errors import SolescopeError
from desktop.model.recording import FootSignals
from desktop.model.units import ACC_UNITS, AXES, GYR_UNITS, Side

_BUFFER_S = 60  # for a receiver that falls behind


class Channel(NamedTuple):
    label: str
    type: str
    unit: str


class Stream(NamedTuple):
    """What a receiver is told once. If any of it changes, the stream is another one."""

    name: str
    serial: str
    rate_hz: float
    channels: tuple[Channel, ...]


@cache
def _channels(cells: int, units: str, acc: bool, gyro: bool) -> tuple[Channel, ...]:
    channels = [Channel(f"pressure_{cell + 1}", "Pressure", units) for cell in range(cells)]
    if acc:
        channels += [Channel(f"acc_{axis}", "Acceleration", ACC_UNITS) for axis in AXES]
    if gyro:
        channels += [Channel(f"gyr_{axis}", "AngularVelocity", GYR_UNITS) for axis in AXES]
    return tuple(channels)


class Outlets:
    """Streams from its making until `close`. A stream appears with an insole's first samples."""

    def __init__(self, station: Station) -> None:
        self._lsl, self._station, self._timebase = load_lsl(), station, Timebase(station.clock)
        self._open: dict[Side, tuple[Stream, Any]] = {}
        self.problem = ""
        station.sample_listeners.append(self._push)

    @property
    def streams(self) -> list[tuple[Stream, bool]]:
        """Each with whether anything receives it."""
        return [(stream, out.have_consumers()) for _, (stream, out) in sorted(self._open.items())]

    async def close(self) -> None:
        self._station.sample_listeners.remove(self._push)
        await asyncio.to_thread(self._open.clear)  # liblsl waits for each outlet's threads

    def _push(self, side: Side, samples: FootSignals) -> None:
        if self.problem:
            return
        stream = self._stream_for(side, samples)
        if side not in self._open or self._open[side][0] != stream:
            self._open.pop(side, None)
            try:
                self._open[side] = stream, self._outlet(stream, side, samples)
            except SolescopeError as error:  # the recording, which called us, must go on
                self.problem = str(error)
                return
        signals = samples.pressure, samples.acc_m_s2, samples.gyr_deg_s
        values = np.hstack([each for each in signals if each is not None], dtype=np.float32)
        time_s = samples.time_s + self._timebase.lsl_ahead_s()
        self._open[side][1].push_chunk(values, time_s.tolist())

    def _stream_for(self, side: Side, samples: FootSignals) -> Stream:
        ours, rate_hz = self._station.insoles.get(side), samples.rate_hz
        if not ours and side in self._open and self._open[side][0].serial == samples.serial:
            rate_hz = self._open[side][0].rate_hz  # another maker's is measured, and never settles
        virtual = bool(ours and ours.description and ours.description.virtual)
        name = f"Solescope {side}{' (virtual)' if virtual else ''}"
        cells = 0 if samples.pressure is None else samples.pressure.shape[1]
        motion = samples.acc_m_s2 is not None, samples.gyr_deg_s is not None
        channels = _channels(cells, samples.pressure_units, *motion)
        return Stream(name, samples.serial, rate_hz, channels)

    def _outlet(self, stream: Stream, side: Side, samples: FootSignals) -> Any:
        info = self._lsl.StreamInfo(
            stream.name, "Insole", len(stream.channels), stream.rate_hz, "float32", stream.serial
        )
        about = info.desc()
        about.append_child_value("side", side)
        about.append_child_value("axes", "x forward, y left, z up")
        about.append_child("acquisition").append_child_value("software", f"Solescope {__version__}")
        listing, layout = about.append_child("channels"), samples.layout
        for index, channel in enumerate(stream.channels):
            entry = listing.append_child("channel")
            for key, value in channel._asdict().items():
                entry.append_child_value(key, value)
            if layout and channel.type == "Pressure":
                place = entry.append_child("location")
                place.append_child_value("X", f"{layout.x_mm[index]:.1f}")
                place.append_child_value("Y", f"{layout.y_mm[index]:.1f}")
                entry.append_child_value("area_mm2", f"{layout.area_mm2[index]:.1f}")
        try:
            return self._lsl.StreamOutlet(info, max_buffered=_BUFFER_S)
        except RuntimeError as error:
            raise SolescopeError(
                "Lab Streaming Layer found no free port for a stream. Check its lsl_api.cfg."
            ) from error
