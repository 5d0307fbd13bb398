"""What an insole says about itself: in its advertisement, and when asked."""

import struct
from dataclasses import dataclass

import numpy as np

from desktop.devices.protocol.blocks import RawSamples
from desktop.devices.protocol.calibration import encode_correction, parse_correction
from desktop.devices.protocol.constants import MAX_CELLS, Channel, ProtocolError
from desktop.model.calibration import Calibration, Correction
from desktop.model.layout import SensorLayout
from desktop.model.recording import FootSignals
from desktop.model.units import GRAVITY_M_S2, Floats, Side

_CELL_DTYPE = np.dtype([("x_100um", "<i2"), ("y_100um", "<i2"), ("area_mm2_x100", "<u4")])
_RIGHT, _VIRTUAL, _APPROXIMATE_LAYOUT = 1, 2, 4

_VERSIONS, _SERIAL, _MODEL, _BUILD, _SENSORS, _CELLS, _RESOURCES = range(1, 8)
_PRESSURE_CURVES, _CORRECTION, _STAND_IN = 16, 17, 18
_POINT_DTYPE = np.dtype([("counts", "<u2"), ("kpa", "<f4")])


@dataclass(frozen=True)
class Advert:
    protocol_version: int
    serial: str
    side: Side
    virtual: bool
    on_charger: bool
    battery_pct: int


@dataclass(frozen=True, eq=False)
class Description:
    protocol_version: int
    firmware_version: str
    serial: str
    model: str
    side: Side
    size_eu: int
    virtual: bool
    layout: SensorLayout | None  # None without pressure cells
    has_acc: bool
    has_gyro: bool
    min_rate_hz: float
    max_rate_hz: float
    calibration: Calibration
    log_bytes: int
    battery_mah: float
    encoded: bytes
    calibration_problem: str = ""  # why `calibration` may not be the one that belongs here

    @property
    def cells(self) -> int:
        return self.layout.cells if self.layout else 0

    def calibrate(self, raw: RawSamples, time_s: Floats, rate_hz: float, gyro: bool) -> FootSignals:
        """Physical units, NaN where a sensor was off. Without `gyro` that channel is None."""

        def masked(values: Floats, channel: Channel) -> Floats:
            values[raw.channels & int(channel) == 0] = np.nan
            return values

        scales = self.calibration
        gyro = gyro and self.has_gyro
        pressure = None
        if self.layout:
            pressure = masked(scales.pressure(raw.pressure), Channel.PRESSURE)
        return FootSignals(
            time_s=time_s,
            rate_hz=rate_hz,
            pressure=pressure,
            acc_m_s2=masked(scales.acc_m_s2(raw.acc), Channel.ACC) if self.has_acc else None,
            gyr_deg_s=masked(scales.gyr_deg_s(raw.gyr), Channel.GYRO) if gyro else None,
            pressure_units=scales.pressure_units,
            layout=self.layout,
            serial=self.serial,
        )

    def as_stand_in(self) -> "Description":
        """For a recording whose own calibration the insole no longer has."""
        return parse_description(self.encoded + struct.pack("<BH", _STAND_IN, 0))


def printable(data: bytes) -> str:
    return "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in data)


def parse_advert(service_data: bytes) -> Advert:
    if len(service_data) < 4:
        raise ProtocolError("an advertisement is cut short")
    version, flags, battery_pct = service_data[:3]
    side: Side = "right" if flags & 1 else "left"
    virtual, on_charger = bool(flags & 2), bool(flags & 4)
    serial = printable(service_data[3:])
    return Advert(version, serial, side, virtual, on_charger, battery_pct)


def encode_flags(side: Side, layout: SensorLayout | None, virtual: bool = False) -> int:
    approximate = layout is not None and layout.approximate
    return _RIGHT * (side == "right") | _VIRTUAL * virtual | _APPROXIMATE_LAYOUT * approximate


def encode_channels(layout: SensorLayout | None, acc_range_g: float, gyro_range_dps: float) -> int:
    present = layout, acc_range_g, gyro_range_dps
    return sum(channel for channel, has in zip(Channel, present, strict=True) if has)


def encode_cells(layout: SensorLayout) -> bytes:
    cells = np.zeros(layout.cells, _CELL_DTYPE)
    cells["x_100um"], cells["y_100um"] = np.rint([layout.x_mm * 10, layout.y_mm * 10])
    cells["area_mm2_x100"] = np.rint(layout.area_mm2 * 100)
    return cells.tobytes()


def encode_pressure_curves(counts: Floats, kpa: Floats) -> bytes:
    """The description field for curves x points, as kept on an insole."""
    points = np.empty(counts.shape, _POINT_DTYPE)
    points["counts"], points["kpa"] = counts, kpa
    return (
        struct.pack("<BHBB", _PRESSURE_CURVES, points.nbytes + 2, *points.shape) + points.tobytes()
    )


def encode_masked_cells(masked: tuple[int, ...], cells: int) -> bytes:
    """The description field of a correction that does nothing else."""
    data = encode_correction(Correction(masked=masked), cells)
    return struct.pack("<BH", _CORRECTION, len(data)) + data


def _parse_curves(field: bytes, cells: int) -> tuple[Floats, Floats]:
    curves, length = struct.unpack_from("<BB", field)
    points = np.frombuffer(field, _POINT_DTYPE, curves * length, 2).reshape(curves, length)
    counts = points["counts"].astype(float)
    usable = length >= 2 and (np.diff(counts) > 0).all() and np.isfinite(points["kpa"]).all()
    if curves not in (1, cells or 1) or not usable:
        raise ValueError("its pressure curves are impossible")
    return counts, points["kpa"].astype(float)


def _correction(fields: dict[int, bytes], cells: int) -> tuple[Correction | None, str]:
    """A bad one must not lock the PC out, or it could never be replaced."""
    try:
        fix = parse_correction(fields[_CORRECTION], cells) if _CORRECTION in fields else None
    except ValueError as error:
        return None, f"Its calibration is not used, since {error}. Calibrate it again."
    gone = (
        "It no longer had the calibration of this recording, so a later one is used. "
        "Recalibrate the session from the history."
    )
    return fix, gone if _STAND_IN in fields else ""


def _split_fields(data: bytes) -> dict[int, bytes]:
    fields, at = {}, 0
    while at < len(data):
        tag, size = struct.unpack_from("<BH", data, at)
        (fields[tag],) = struct.unpack_from(f"{size}s", data, at + 3)
        at += 3 + size
    return fields


def parse_description(data: bytes) -> Description:
    try:
        return _parse_description(_split_fields(data), data)
    except (struct.error, LookupError, ValueError) as error:
        raise ProtocolError(f"the insole's description is unreadable ({error})") from error


def _parse_description(fields: dict[int, bytes], encoded: bytes) -> Description:
    flags, size_eu, length_100um = struct.unpack_from("<BBH", fields[_BUILD])
    channels, min_mhz, max_mhz, acc_mg, gyro_dps, unloaded, full_load = struct.unpack_from(
        "<BIIIIHH", fields[_SENSORS]
    )
    log_bytes, battery_uah = struct.unpack_from("<II", fields[_RESOURCES])
    cells = np.frombuffer(fields[_CELLS], _CELL_DTYPE)
    if len(cells) > MAX_CELLS:
        raise ValueError(f"{len(cells)} cells")
    side: Side = "right" if flags & _RIGHT else "left"
    model = printable(fields[_MODEL])
    layout = SensorLayout(
        name=model,
        side=side,
        length_mm=length_100um / 10,
        x_mm=cells["x_100um"] / 10,
        y_mm=cells["y_100um"] / 10,
        area_mm2=cells["area_mm2_x100"] / 100,
        approximate=bool(flags & _APPROXIMATE_LAYOUT),
    )
    curves = fields.get(_PRESSURE_CURVES)
    correction, problem = _correction(fields, len(cells))
    return Description(
        protocol_version=fields[_VERSIONS][0],
        firmware_version=printable(fields[_VERSIONS][1:]),
        serial=printable(fields[_SERIAL]),
        model=model,
        side=side,
        size_eu=size_eu,
        virtual=bool(flags & _VIRTUAL),
        layout=layout if len(cells) else None,
        has_acc=bool(channels & Channel.ACC),
        has_gyro=bool(channels & Channel.GYRO),
        min_rate_hz=min_mhz / 1000,
        max_rate_hz=max_mhz / 1000,
        calibration=Calibration(
            acc_mg / 1000 * GRAVITY_M_S2 / 32768,
            gyro_dps / 32768,
            unloaded,
            full_load,
            *(_parse_curves(curves, len(cells)) if curves else (None, None)),
        ).corrected_by(correction),
        log_bytes=log_bytes,
        battery_mah=battery_uah / 1000,
        encoded=encoded,
        calibration_problem=problem,
    )
