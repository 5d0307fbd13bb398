"""The compiled firmware, and mirrors of the structs in hal.h, gatt.h and sim.h."""

import ctypes as c
import sys
from functools import cache
from typing import Any

import numpy as np

from desktop.devices.protocol.constants import MAX_CELLS
from desktop.errors import SolescopeError
from desktop.paths import native_dir

SECTOR_BYTES = 4096
CHUNK_SAMPLES = 1024
_QUEUE_PACKETS, _PACKET_BYTES = 1024, 244

SAMPLE_DTYPE = np.dtype(
    [
        ("counter_us", "u4"),
        ("channels", "u1"),
        ("starting", "u1"),
        ("acc", "i2", 3),
        ("gyro", "i2", 3),
        ("pressure", "u2", MAX_CELLS),
    ],
    align=True,
)
Fill = c.CFUNCTYPE(c.c_uint32, c.c_int64, c.c_uint32, c.c_uint64)


def _each(kind: Any, names: str) -> tuple[tuple[str, Any], ...]:
    return tuple((name, kind) for name in names.split())


class Board(c.Structure):
    _fields_ = (
        ("serial", c.c_char * 11),
        ("model", c.c_char * 24),
        *_each(c.c_uint8, "flags channels size_eu cell_count"),
        *_each(c.c_uint16, "length_100um unloaded_counts full_load_counts worn_counts"),
        *_each(c.c_uint32, "min_rate_mhz max_rate_mhz acc_range_mg gyro_range_dps"),
        *_each(c.c_uint32, "flash_bytes battery_uah"),
        ("battery_curve_mv", c.c_uint16 * 11),
        *_each(c.c_uint16, "battery_stop_mv charger_max_ma longest_interval_1250us"),
        ("calibration_bytes", c.c_uint16),
        *_each(c.c_char_p, "calibration cells access_key"),
    )


class Advertising(c.Structure):
    _fields_ = (
        ("data", c.c_uint8 * 31),
        ("data_size", c.c_uint8),
        ("response", c.c_uint8 * 31),
        ("response_size", c.c_uint8),
        ("interval_ms", c.c_uint16),
    )


class Attribute(c.Structure):
    _fields_ = (*_each(c.c_uint8 * 16, "service uuid"), ("properties", c.c_uint8))


class Lasting(c.Structure):
    _fields_ = (
        *_each(c.c_int64, "now_us rtc_origin_ticks"),
        ("charge_uas", c.c_double),
        ("rtc_running", c.c_bool),
    )


class Currents(c.Structure):
    _fields_ = (
        *_each(c.c_float, "sleep_ua standby_ua run_ua run_ua_per_hz gyro_ua gyro_ua_per_hz"),
        *_each(c.c_float, "advertising_ua connected_ua connection_event_uas"),
    )


class Bench(c.Structure):
    _fields_ = (
        ("board", Board),
        ("lasting", c.POINTER(Lasting)),
        ("fill", Fill),
        ("random_state", c.c_uint64),
        ("entropy", c.c_uint8 * 32),
        ("clock_error_ppm", c.c_double),
        ("counter_at_boot_us", c.c_uint32),
        *_each(c.c_void_p, "flash erase_counts"),
        ("cut_at_operation", c.c_uint64),
        ("worn_sector", c.c_uint32),
        ("outage_us", c.c_int64),
        ("rtc_survives_cut", c.c_bool),
        ("program", c.c_void_p),
        ("hanging_image", c.c_uint8 * 32),
        ("in_range", c.c_bool),
        ("rssi_dbm", c.c_int8),
        ("mtu", c.c_uint16),
        *_each(c.c_float, "drop_share duplicate_share"),
        ("jitter_us", c.c_uint32),
        ("currents", Currents),
        ("reserve_share", c.c_float),
        ("cutoff_mv", c.c_uint16),
        ("on_charger", c.c_bool),
        *_each(c.c_float, "receiver_open_mv receiver_ohm"),
        *_each(c.c_bool, "powered in_bootloader connected advertising"),
        ("advert", Advertising),
        ("interval_1250us", c.c_uint16),
        *_each(c.c_uint32, "boots writes_answered flash_misuses"),
        *_each(c.c_uint64, "flash_operations flash_bytes_read"),
        *_each(c.c_int64, "last_cut_us last_arrival_us"),
        ("received_ends", c.c_uint32 * _QUEUE_PACKETS),
        ("received_attributes", c.c_uint8 * _QUEUE_PACKETS),
        ("received", c.c_uint8 * (_QUEUE_PACKETS * _PACKET_BYTES)),
        ("chunk_ticks", c.c_int64 * CHUNK_SAMPLES),
        ("chunk", c.c_uint8 * (CHUNK_SAMPLES * SAMPLE_DTYPE.itemsize)),
    )


_HAL = c.c_void_p
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "sim_size": (c.c_size_t,),
    "sim_bench_size": (c.c_size_t,),
    "sim_init": (None, _HAL, c.POINTER(Bench)),
    "sim_run": (c.c_uint32, _HAL, c.c_int64),
    "sim_cut_power": (None, _HAL),
    "sim_refill": (None, _HAL),
    "sim_attribute": (c.POINTER(Attribute), c.c_uint32),
    "sim_connect": (c.c_bool, _HAL),
    "sim_disconnect": (None, _HAL),
    "sim_subscribe": (None, _HAL, c.c_uint8, c.c_bool),
    "sim_write": (c.c_bool, _HAL, c.c_uint8, c.c_char_p, c.c_size_t),
    "sim_read": (c.c_size_t, _HAL, c.c_uint8, c.c_char_p, c.c_size_t),
    "sim_wire_write": (None, _HAL, c.c_char_p, c.c_size_t),
    "sim_wire_read": (c.c_size_t, _HAL, c.c_char_p, c.c_size_t),
    "sim_encode_block": (c.c_size_t, c.c_char_p, c.c_char_p, c.c_char_p, c.c_size_t),
}


@cache
def firmware() -> c.CDLL:
    remedy = "Install Solescope again or, in a checkout, run tools/build_firmware.py."
    suffix = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
    if not (built := native_dir() / f"virtual_insole{suffix}").exists():
        raise SolescopeError(f"The virtual insole has not been built. {remedy}")
    library = c.CDLL(str(built))
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    if library.sim_bench_size() != c.sizeof(Bench):
        raise SolescopeError(f"The virtual insole is from another version. {remedy}")
    return library
