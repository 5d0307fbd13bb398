"""One insole wired as docs/hardware.md says, with what outlives its resets."""

import math
import mmap
import random
import struct

from desktop.devices.firmware.bundled import BUNDLED_VERSION, board_name, bundled_app
from desktop.devices.firmware.identity import IMAGE_OFFSET, first_flash_bootloader
from desktop.devices.firmware.image import sign_image
from desktop.model.layout_files import load_layout
from desktop.model.profiles import load_profile
from tests.emulator import analog, buses, chips, system, timers
from tests.emulator.foot import HALF_SCALE_KPA, pad_nf, random_walk
from tests.emulator.machine import FLASH, RAM, RAM_BYTES, Machine, Reset
from tests.emulator.peripheral import Violation, demand

APP_ADDRESS = FLASH + IMAGE_OFFSET + 512
_UNUSED_RAM = b"\xa5"
_LONGEST_EXCITATION_US = 1000
_STEP_US = 50_000


def first_flash(keys, profile, side="left", serial="EMU-L", version=BUNDLED_VERSION):
    signed = sign_image(bundled_app(), version, board_name(profile), keys)
    return first_flash_bootloader(keys, profile, side, 42, serial) + signed


class EmulatedInsole:
    def __init__(self, contents, profile, foot=None, flash_mib=None):
        self.profile = design = load_profile(profile)
        self.cells = load_layout(design.layout, "left").cells
        self.foot = foot or random_walk(self.cells)
        self.machine, self.random = None, random.Random(contents[-64:])
        self.flash, self.ram = mmap.mmap(-1, 256 * 1024), mmap.mmap(-1, RAM_BYTES)
        self.flash[:] = contents.ljust(len(self.flash), b"\xff")
        self.torn, self.backup = set(), timers.Backup()
        self.nor = chips.Nor(self, flash_mib or design.flash_bytes >> 20)
        self.radio, self.serial = buses.Wire(1_000_000), buses.Wire(115_200)

        self.battery_v, self.load_a = design.battery.curve_mv[8] / 1000, 0.0096
        self.on_charger = False
        fitted = [chips.Adxl346, chips.L3gd20] if profile == "smartstep" else [chips.Mpu6050]
        self.i2c = {chip.address: chip(self) for chip in fitted if design.acc_range_g}
        self.i2c[0x40] = chips.Ina219(self, lambda: (self.battery_v, self.load_a - self.charge_a))
        if design.battery.charger_max_ma:
            self.i2c[0x41] = chips.Ina219(self, lambda: (5.0 * self.on_charger, self.charge_a))

        self.broken_pads = set()
        self.sda_held_for_clocks = 0
        self.cut_at_program_operation = None  # counts down
        self.may_hang = self.may_crash = False
        self.resets, self.ecc_faults, self.crashes, self.stack_left_bytes = [], 0, 0, {}
        self.asleep_us = self.stopped_us = self.excited_us = 0
        self._power_up()

    # ---- For tests ----

    @property
    def now_us(self):
        return self.machine.now_us if self.machine else 0

    @property
    def in_app(self):
        return self.machine.scb["VTOR"] == APP_ADDRESS

    @property
    def hears_radio(self):
        """The application has had time to start its controller afresh."""
        return self.now_us - self._first_sent_us > 200_000

    def run(self, seconds):
        end_us = self.now_us + seconds * 1e6
        while self.now_us < end_us:
            try:
                self.machine.radio.listen()
                self.machine.serial.listen()
                self.machine.run(min(end_us, self.now_us + _STEP_US))
                if mpu := self.i2c.get(chips.Mpu6050.address):
                    self._let_it_watch(mpu)
            except Reset as reset:
                self.reset(*reset.args)

    def reset(self, cause="pin"):
        if cause == "watchdog" and not self.may_hang:
            raise Violation("the watchdog was not fed") from None
        self.resets.append(cause)
        self.mark_stack()
        demand(cause == "power" or not self.thinks_itself_blank, "the reset led to ST's ROM")
        if cause == "power":
            self.nor.lose_power()
            self.backup.clear()
            for chip in self.i2c.values():
                chip.reset()
            self._power_up()
        else:
            self._start()

    def cut_power(self):
        self.reset("power")

    def mark_stack(self):
        """Keeps in `stack_left_bytes` the least that the running image has left untouched."""
        (end,) = struct.unpack_from("<I", self.flash, (self.machine.scb["VTOR"] or FLASH) - FLASH)
        stack, image = self.ram[: end - RAM], "app" if self.in_app else "bootloader"
        left = len(stack) - len(stack.lstrip(_UNUSED_RAM))
        self.stack_left_bytes[image] = min(left, self.stack_left_bytes.get(image, left))

    @property
    def charge_a(self):
        """1 V across the charger's resistor gives the most. Without the DAC, 10 kohm more."""
        if not self.on_charger:
            return 0
        ohm, volts = 1e6 / self.profile.battery.charger_max_ma, self.machine.dac.volts
        return 1000 / (ohm + 10_000) if volts is None else 1000 * max(0, 1 - volts) / ohm

    # ---- For the models ----

    def _power_up(self):
        self.thinks_itself_blank = False  # true of a chip that the ROM has just flashed
        self._start()

    def _start(self):
        self.ram[:] = _UNUSED_RAM * RAM_BYTES
        self.driven, self._excited_since_us, self._scanned_us = {}, None, -1e9
        self._first_sent_us = math.inf
        self.nor.select(False)
        self.machine = m = Machine(self)
        dma1, dma2, common = buses.Dma(m, "DMA1"), buses.Dma(m, "DMA2"), analog.AdcCommon(m)
        m.pins, m.rcc, m.power, m.flash = (
            system.Pins(m),
            system.Rcc(m),
            system.Power(m),
            system.Flash(m),
        )
        m.syscfg, m.exti, m.timer, m.dac = (
            system.Syscfg(m),
            system.Exti(m),
            timers.Timer(m),
            analog.Dac(m),
        )
        m.spi, m.radio = buses.Spi(m, dma1), buses.RadioUart(m, self.radio, dma2)
        m.serial = buses.SerialUart(m, self.serial, dma1.channels[5])
        m.peripherals = [
            *m.pins.ports.values(),
            *(dma1, dma2, common, m.power, m.syscfg, m.timer, m.dac, m.spi, m.radio, m.serial),
            *(system.Watchdog(m), system.Rng(m), timers.LowPowerTimer(m), timers.Rtc(m)),
            *(buses.I2c(m), analog.Adc(m, common), analog.Tsc(m)),
        ]

    def _let_it_watch(self, mpu):
        if mpu.mode == "cycling" and self.machine.asleep:
            mpu.catch_up()

    def before_handover(self, stack_pointer):
        self.mark_stack()
        self.ram[: stack_pointer - RAM] = _UNUSED_RAM * (stack_pointer - RAM)

    def on_radio_output(self):
        self._first_sent_us = min(self._first_sent_us, self.now_us)

    def motion_line_rises(self):
        self.machine.exti.pb0_rises()

    def on_program_operation(self):
        if self.cut_at_program_operation is not None:
            self.cut_at_program_operation -= 1
            if self.cut_at_program_operation < 0:
                self.cut_at_program_operation = None
                raise Reset("power")

    def level(self, pin):
        return not self.sda_held_for_clocks if pin == "PA10" else self.driven.get(pin) or 0

    def drive(self, pin, level):
        """None for a pin that is not an output."""
        if self.driven.get(pin) == level:
            return
        self.driven[pin] = level
        if pin == "PA8":
            demand(not self.machine.spi.busy, "the flash's select changed during a transfer")
            self.nor.select(level == 0)
        elif pin == "PB1":
            self.machine.radio.listen()
        elif pin == "PA9" and level == 0 and self.sda_held_for_clocks:
            self.sda_held_for_clocks -= 1
        elif pin == "PB7":
            self._excite(level)

    def _excite(self, on):
        if on:
            self._excited_since_us = since_us = self.now_us
            self.machine.after(_LONGEST_EXCITATION_US, lambda: self._require_off(since_us))
        elif self._excited_since_us is not None:
            self.excited_us += self.now_us - self._excited_since_us
            self._excited_since_us = None

    def _require_off(self, since_us):
        demand(self._excited_since_us != since_us, "the FSRs were left powered")

    def before_sleep(self):
        demand(self._excited_since_us is None, "the FSRs were left powered")

    def _address(self, *pins):
        levels = [self.driven.get(pin) for pin in pins]
        demand(None not in levels, "an address line floats")
        return levels[0] | levels[1] << 1 | levels[2] << 2

    def _kpa(self):
        """One reading of the foot serves a whole scan."""
        if self.now_us - self._scanned_us > 2500:
            self._scanned_us, self._scanned = self.now_us, self.foot.pressure(self.now_us)
        return self._scanned

    def column_share(self):
        """Of the supply, by Kirchhoff's law: rows that are not powered are grounded."""
        demand(self.profile.pressure_sensor == "fsr", "this insole has no FSRs")
        column = self._kpa()[self._address("PA0", "PA7", "PB3") :: 8]
        row = self._address("PB4", "PB5", "PB6") if self.cells > 8 else 0
        if not (column and self.driven.get("PB7")):
            return 0
        return column[row] / (HALF_SCALE_KPA + sum(column))

    def pad_nf(self, pad):
        demand(self.profile.pressure_sensor == "capacitive", "this insole has no pads")
        return 0.01 if pad in self.broken_pads else pad_nf(self._kpa()[pad])
