"""One virtual insole: the firmware's memory, its test bench, and the foot on it."""

import ctypes as c
import mmap
import secrets
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from desktop.devices.keys import LabKeys, lab_keys
from desktop.devices.protocol import description
from desktop.devices.protocol.constants import INTERVAL_STEP_S, MAX_MTU
from desktop.devices.virtual import chip, native
from desktop.devices.virtual.feet import Feet, Schedule
from desktop.model.layout_files import DEFAULT_LENGTH_MM, shoe_size_eu
from desktop.model.profiles import Profile
from desktop.model.units import Ints, Side

_LASTING_BYTES = mmap.ALLOCATIONGRANULARITY  # ahead of the flash, in the same memory
_UPDATE_AREA = slice(64 * 1024, 512 * 1024)  # of the NOR flash, as in memory_map.h


@dataclass(frozen=True)
class RadioFaults:
    mtu: int = MAX_MTU
    drop: float = 0.0  # the share of notifications that never reach the program
    duplicate: float = 0.0  # the share that reach it twice
    jitter_s: float = 0.003


class Attribute(NamedTuple):
    service: str
    uuid: str
    properties: int


def _uuid(on_air: bytes) -> str:
    return str(UUID(bytes=on_air[::-1]))


def attributes() -> list[Attribute]:
    """The firmware's own table of characteristics."""
    table: list[Attribute] = []
    while entry := native.firmware().sim_attribute(len(table)):
        service, uuid = (_uuid(bytes(field)) for field in (entry[0].service, entry[0].uuid))
        table.append(Attribute(service, uuid, entry[0].properties))
    return table


def _memory(size: int, file: Path | None) -> mmap.mmap:
    """Zeroes that take room only once written. In a file they outlive the process."""
    if file is None:
        return mmap.mmap(-1, size, access=mmap.ACCESS_COPY)  # shared pages take room once read
    with file.open("a+b") as opened:
        opened.truncate(size)
        return mmap.mmap(opened.fileno(), size)


class VirtualInsole:
    """Tests and demos act on it through `bench`; the application, only through the radio."""

    def __init__(
        self,
        side: Side,
        profile: Profile,
        feet: Feet,
        *,
        seed: int = 0,
        faults: RadioFaults | None = None,
        state_dir: Path | None = None,
        keys: LabKeys | None = None,
    ) -> None:
        """It is claimed by `keys`, or else by this PC's."""
        self.keys = keys or lab_keys()
        self.side, self._feet = side, feet
        self.sensors = feet.sensors(side, profile)
        self.serial = f"DEMO-{side[0].upper()}"
        self.address = f"C2:00:00:00:00:0{1 + (side == 'right')}"
        # Called with the crystal's ticks and the counts of all that the sensors are about to give.
        self.tap: Callable[[Ints, NDArray[Any]], None] | None = None
        self._firmware = native.firmware()
        self._error: BaseException | None = None

        design = f"{self.sensors.model}-{profile.name}"
        if profile.other_layout and (layout := self.sensors.layout):
            design += f"-{profile.layout}-{layout.cells}"  # other cells cannot read this log
        file = state_dir / f"{design}.{side}.insole" if state_dir else None
        self._memory = _memory(_LASTING_BYTES + profile.flash_bytes + chip.MEMORY_BYTES, file)
        self.lasting = native.Lasting.from_buffer(self._memory)
        flashes = np.frombuffer(self._memory, np.uint8, offset=_LASTING_BYTES)
        self.inverted_flash = flashes[: profile.flash_bytes]
        self.chip = chip.Chip(flashes[profile.flash_bytes :])
        self.board = f"stm32l432/{profile.name}"[:31]
        self.chip.claim(self.board, self.keys)
        self.erase_counts = np.zeros(profile.flash_bytes // native.SECTOR_BYTES, np.uint32)
        if not self.lasting.now_us:
            self.lasting.charge_uas = profile.battery.capacity_mah * 3.6e6

        self.bench = self._bench(profile, seed, faults or RadioFaults())
        self._chunk = np.frombuffer(self.bench.chunk, native.SAMPLE_DTYPE)
        self._chunk_ticks = np.frombuffer(self.bench.chunk_ticks, np.int64)
        self._received = memoryview(self.bench.received).cast("B")
        self._hal = c.create_string_buffer(self._firmware.sim_size())
        self._firmware.sim_init(self._hal, self.bench)

    def run(self, until_us: int) -> list[tuple[int, bytearray]]:
        """Advances to this time and returns the notifications that have reached the PC."""
        count = self._firmware.sim_run(self._hal, until_us)
        if self._error:
            raise self._error
        if not count:
            return []
        ends = self.bench.received_ends[:count]
        data = bytearray(self._received[: ends[-1]])
        packets = map(data.__getitem__, map(slice, [0, *ends], ends))
        return list(zip(self.bench.received_attributes[:count], packets, strict=True))

    def warm_up(self) -> None:
        """Boots, and has its feet work out what they keep. No time passes."""
        self.run(self.lasting.now_us)
        schedule = Schedule(0, 1e6, round(1000 * self.sensors.rate_range_hz[0]), 0, 2)
        self._feet.steps(self.side, self.sensors.layout, schedule)

    def connect(self) -> bool:
        return bool(self._firmware.sim_connect(self._hal))

    def disconnect(self) -> None:
        self._firmware.sim_disconnect(self._hal)

    def subscribe(self, attribute: int, subscribed: bool) -> None:
        self._firmware.sim_subscribe(self._hal, attribute, subscribed)

    def write(self, attribute: int, data: bytes) -> bool:
        return bool(self._firmware.sim_write(self._hal, attribute, data, len(data)))

    def read(self, attribute: int) -> bytes:
        buffer = c.create_string_buffer(MAX_MTU)
        size = self._firmware.sim_read(self._hal, attribute, buffer, len(buffer))
        return buffer.raw[:size]

    def wire_write(self, data: bytes) -> None:
        self._firmware.sim_wire_write(self._hal, data, len(data))

    def wire_read(self) -> bytes:
        buffer = c.create_string_buffer(native.SECTOR_BYTES)
        size = self._firmware.sim_wire_read(self._hal, buffer, len(buffer))
        return buffer.raw[:size]

    def cut_power(self, outage_s: float = 1.0, rtc_survives: bool = True) -> None:
        self.bench.outage_us, self.bench.rtc_survives_cut = round(outage_s * 1e6), rtc_survives
        self._firmware.sim_cut_power(self._hal)

    def feel_anew(self) -> None:
        """After a change to its feet, whose samples it takes in advance."""
        self._firmware.sim_refill(self._hal)

    def strand(self) -> None:
        """Loses every image that it holds, so that it waits in its bootloader."""
        self.chip.put_image(b"")
        self.inverted_flash[_UPDATE_AREA] = 0
        self.cut_power(outage_s=0)

    def set_charge(self, share: float) -> None:
        """Also lets the battery run flat, which it otherwise does not."""
        self.lasting.charge_uas = share * self.bench.board.battery_uah * 3600
        self.bench.reserve_share = -1

    def advertisement(self) -> tuple[str, list[str], dict[str, bytes]] | None:
        """Name, services and service data as a scanner would hear them now."""
        if not (self.bench.advertising and self.bench.in_range):
            return None
        advert = self.bench.advert
        data = bytes(advert.data[: advert.data_size] + advert.response[: advert.response_size])
        fields = {}
        while data:
            fields[data[1]], data = data[2 : data[0] + 1], data[data[0] + 1 :]
        name, service, facts = fields[0x09], fields[0x07], fields[0x21]
        return name.decode(), [_uuid(service)], {_uuid(facts[:16]): facts[16:]}

    def _fill(self, start_ticks: int, rate_mhz: int, first: int) -> int:
        try:
            ticks_per_s = 1e6 + self.bench.clock_error_ppm
            schedule = Schedule(start_ticks, ticks_per_s, rate_mhz, first, native.CHUNK_SAMPLES)
            ticks, signals, worn = self._feet.steps(self.side, self.sensors.layout, schedule)
            self._chunk_ticks[: len(ticks)] = ticks
            self.sensors.read(signals, worn, self._chunk[: len(ticks)])
            if self.tap:
                self.tap(ticks, self._chunk[: len(ticks)])
        except BaseException as error:  # it cannot pass through C; `run` raises it
            self._error = error
            return 0
        return len(ticks)

    def _bench(self, profile: Profile, seed: int, faults: RadioFaults) -> native.Bench:
        right = self.side == "right"
        run, gyro, connected = profile.draw("run"), profile.draw("gyro"), profile.draw("connected")
        currents_ma = (
            *(profile.draw("sleep").fixed_ma, profile.draw("standby").fixed_ma),
            *(run.fixed_ma, run.ma_per_hz, gyro.fixed_ma, gyro.ma_per_hz),
            *(profile.draw("advertising").fixed_ma, connected.fixed_ma, connected.ma_per_hz),
        )
        # Arrays that view the bench would hide a cycle through it from the garbage collector.
        insole = weakref.proxy(self)
        return native.Bench(
            board=self._board(profile),
            lasting=c.pointer(self.lasting),
            fill=native.Fill(lambda *schedule: insole._fill(*schedule)),
            random_state=2 * seed + right,
            entropy=tuple(secrets.token_bytes(32)),
            clock_error_ppm=-50 if right else 50,  # two cheap crystals at their worst
            counter_at_boot_us=2**32 - 5_000_000,  # so that every run meets a wrap
            flash=self.inverted_flash.ctypes.data,
            program=self.chip.memory.ctypes.data,
            erase_counts=self.erase_counts.ctypes.data,
            outage_us=1_000_000,
            rtc_survives_cut=True,
            in_range=True,
            rssi_dbm=-58 if right else -55,
            mtu=faults.mtu,
            drop_share=faults.drop,
            duplicate_share=faults.duplicate,
            jitter_us=round(faults.jitter_s * 1e6),
            currents=native.Currents(*(1000 * ma for ma in currents_ma)),
            reserve_share=0.25,
            cutoff_mv=profile.battery.cutoff_mv,
            receiver_open_mv=9000,
            receiver_ohm=150,
        )

    def _board(self, profile: Profile) -> native.Board:
        sensors, layout, battery = self.sensors, self.sensors.layout, profile.battery
        length_mm = layout.length_mm if layout else DEFAULT_LENGTH_MM
        ranges, calibration = (sensors.acc_range_g, sensors.gyro_range_dps), b""
        if layout:
            if curve := sensors.pressure.factory_curve:
                calibration = description.encode_pressure_curves(curve[0][None], curve[1][None])
            if sensors.masked:
                calibration += description.encode_masked_cells(sensors.masked, layout.cells)
        return native.Board(
            serial=self.serial.encode(),
            model=sensors.model.encode(),
            flags=description.encode_flags(self.side, layout, virtual=True),
            channels=description.encode_channels(layout, *ranges),
            size_eu=shoe_size_eu(length_mm),
            cell_count=layout.cells if layout else 0,
            length_100um=round(length_mm * 10),
            unloaded_counts=sensors.pressure.unloaded_counts,
            full_load_counts=sensors.pressure.full_load_counts,
            worn_counts=sensors.pressure.worn_counts,
            min_rate_mhz=round(sensors.rate_range_hz[0] * 1000),
            max_rate_mhz=round(sensors.rate_range_hz[1] * 1000),
            acc_range_mg=round(sensors.acc_range_g * 1000),
            gyro_range_dps=sensors.gyro_range_dps,
            flash_bytes=profile.flash_bytes,
            battery_uah=round(battery.capacity_mah * 1000),
            battery_curve_mv=tuple(battery.curve_mv),
            battery_stop_mv=battery.stop_mv,
            charger_max_ma=battery.charger_max_ma,
            longest_interval_1250us=round(profile.longest_interval_s / INTERVAL_STEP_S),
            calibration_bytes=len(calibration),
            calibration=calibration,
            cells=description.encode_cells(layout) if layout else b"",
            access_key=self.keys.access_public,
        )
