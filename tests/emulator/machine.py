"""The Cortex-M4 from one reset to the next: memory, time, interrupts and sleep.

unicorn has no interrupt controller, so code runs in short slices and handlers are called between
them. A slice that ends early, at a WFI or a handler's end, is charged only for its register
accesses, so computing takes less time here than on the chip, unless `charge_for_code` is called.
"""

import ctypes
import heapq
import itertools
import math
import struct

import unicorn
from unicorn import arm_const as arm

from tests.emulator import svd
from tests.emulator.peripheral import Peripheral, Violation, demand

FLASH, RAM, RAM_BYTES = 0x0800_0000, 0x2000_0000, 64 * 1024
NMI, HARD_FAULT, THREAD_PRIORITY = -14, -13, 256
_RETURN = 0x1FFF_0000  # handlers return here, in place of the processor's EXC_RETURN
_WFI = b"\x30\xbf"
_SLICE_INSTRUCTIONS, _MASKED_SLICE_INSTRUCTIONS = 9600, 3
_ACCESS_US, _FRAME_BYTES = 0.1, 32
_REGISTER_SPACES = (0x4000_0000, 0x3_0000), (0x4800_0000, 0x2000), (0x5004_0000, 0x3_0000)
_CORE_SPACE = 0xE000_E000, 0x1000


class Reset(Exception):
    """Its argument is the cause: software, watchdog or power."""


class Scb(Peripheral):
    name, known = "SCB", "VTOR AIRCR SCR"

    def write_VTOR(self, value):
        if self["VTOR"] == FLASH != value:
            self.machine.board.before_handover(self.machine.cpu.reg_read(arm.UC_ARM_REG_SP))
        self["VTOR"] = value

    def write_AIRCR(self, value):
        demand(value == 0x05FA_0004, f"AIRCR written with {value:#x}")
        raise Reset("software")


class Nvic(Peripheral):
    name = "NVIC"

    def __init__(self, machine):
        super().__init__(machine)
        self.enabled, self.pending, self.priorities = {NMI}, set(), {NMI: -2}
        self.lines = {}  # for each interrupt, whether its peripheral is asking now
        actions = {
            "ISER": self.enabled.update,
            "ICER": self.enabled.difference_update,
            "ISPR": self.pending.update,
            "ICPR": self.pending.difference_update,
        }
        for (kind, action), word in itertools.product(actions.items(), range(3)):
            self._add(self.layout[f"{kind}{word}"].address, self._by_bits(action, word))
        for irq in svd.interrupts().values():
            self._add(self.layout["IPR0"].address + irq, self._priority_of(irq))

    def _add(self, address, write):
        self.machine.registers[address] = self, f"{address:#x}", None, write, 0

    @staticmethod
    def _by_bits(action, word):
        return lambda value: action([32 * word + bit for bit in range(32) if value >> bit & 1])

    def _priority_of(self, irq):
        return lambda value: self.priorities.update({irq: value & 0xF0})

    def connect(self, name, asking):
        """Returns what a peripheral calls when it may have begun to ask."""
        irq = svd.interrupts()[name]
        self.lines[irq] = asking
        return lambda: self.look_at(irq)

    def look_at(self, irq):
        if irq in self.lines and self.lines[irq]():
            self.pending.add(irq)

    def most_urgent(self, running_priority):
        ready = [(self.priorities.get(irq, 0), irq) for irq in self.pending & self.enabled]
        return min(ready) if ready and min(ready)[0] < running_priority else None


class Machine:
    def __init__(self, board):
        self.board, self.now_us = board, board.now_us
        self.registers, self.peripherals = {}, []
        self.core_mhz = 4
        self.asleep = self.stopped = False
        self.may_read_torn = self._charging = False
        self._events, self._order, self._handlers = [], itertools.count(), []
        self.cpu = cpu = unicorn.Uc(
            unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS
        )
        cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        cpu.ctl_set_tcg_buffer_size(16 << 20)
        for address, memory in (FLASH, board.flash), (RAM, board.ram):
            pointer = ctypes.addressof(ctypes.c_char.from_buffer(memory))
            cpu.mem_map_ptr(address, len(memory), unicorn.UC_PROT_ALL, pointer)
        cpu.mem_map(_RETURN, 0x1000)
        for base, size in (*_REGISTER_SPACES, _CORE_SPACE):
            cpu.mmio_map(base, size, self._read, base, self._write, base)
        self.scb, self.nvic = Scb(self), Nvic(self)
        stack, self.pc = struct.unpack_from("<II", board.flash)
        cpu.reg_write(arm.UC_ARM_REG_SP, stack)

    def charge_for_code(self, cycles_per_halfword):
        """Every instruction takes time from here on, which makes the emulator much slower."""

        def charge(cpu, address, size, data):
            self.now_us += size / 2 * cycles_per_halfword / self.core_mhz

        self.cpu.hook_add(unicorn.UC_HOOK_BLOCK, charge)
        self.cpu.ctl_flush_tb()
        self._charging = True

    def after(self, delay_us, action):
        heapq.heappush(self._events, (self.now_us + delay_us, next(self._order), action))

    def spend(self, duration_us):
        self.reach(self.now_us + duration_us)

    def reach(self, time_us):
        events = self._events
        while events and events[0][0] <= time_us:
            due_us, _, action = heapq.heappop(events)
            self.now_us = max(self.now_us, due_us)
            action()
        if time_us > self.now_us:
            self.now_us = time_us

    def memory(self, address, size):
        """For DMA."""
        for base, memory in (RAM, self.board.ram), (FLASH, self.board.flash):
            if base <= address <= base + len(memory) - size:
                return memoryview(memory)[address - base : address - base + size]
        raise Violation(f"DMA to or from {address:#x}")

    def _register(self, address):
        entry = self.registers.get(address)
        if entry is None:
            raise Violation(f"unknown register at {address:#x}")
        if not entry[0].clocked:
            raise Violation(f"{entry[0].name} {entry[1]} used without a clock")
        self.reach(self.now_us + _ACCESS_US)
        return entry

    def _read(self, _, offset, size, base):
        return self._register(base + offset)[2]()

    def _write(self, _, offset, size, value, base):
        peripheral, name, _, write, reserved = self._register(base + offset)
        if value & reserved:
            raise Violation(f"reserved bits of {peripheral.name} {name} written: {value:#x}")
        write(value)

    def run(self, until_us):
        cpu, nvic, handlers = self.cpu, self.nvic, self._handlers
        while self.now_us < until_us:
            running = handlers[-1][0] if handlers else THREAD_PRIORITY
            urgent = nvic.most_urgent(running) if nvic.pending else None
            if self.asleep and not urgent:
                self._sleep(until_us)
                continue
            self.asleep = self.stopped = False
            count = 1 if self.may_read_torn else _SLICE_INSTRUCTIONS
            if urgent and (urgent[1] == NMI or not cpu.reg_read(arm.UC_ARM_REG_PRIMASK)):
                self._enter(*urgent)
                continue
            self._execute(min(count, _MASKED_SLICE_INSTRUCTIONS) if urgent else count)

    def _sleep(self, until_us):
        start_us = self.now_us
        self.reach(min(until_us, self._events[0][0] if self._events else math.inf))
        self.board.asleep_us += self.now_us - start_us
        if self.stopped:
            self.board.stopped_us += self.now_us - start_us
            self.timer.stand_still(self.now_us - start_us)

    def _execute(self, count):
        try:
            self.cpu.emu_start(self.pc | 1, _RETURN, count=count)
        except unicorn.UcError as error:
            demand(self.board.may_crash, f"{error} near {self.cpu.reg_read(arm.UC_ARM_REG_PC):#x}")
            self.board.crashes += 1
            self._enter(-1, HARD_FAULT)
            return
        self.may_read_torn = False
        self.pc = pc = self.cpu.reg_read(arm.UC_ARM_REG_PC)
        if pc == _RETURN:
            self._leave()
        elif self.board.flash[pc - FLASH - 2 : pc - FLASH] == _WFI:
            self._fall_asleep()
        else:
            self.spend(0 if self._charging else count / self.core_mhz)

    def _fall_asleep(self):
        self.asleep = True
        self.board.before_sleep()
        if self.scb["SCR", "SLEEPDEEP"] and not self.nvic.pending & self.nvic.enabled:
            for peripheral in self.peripherals:
                peripheral.before_stop()
            self.stopped = True

    def _enter(self, priority, irq):
        self.nvic.pending.discard(irq)
        self._handlers.append((priority, irq, self.cpu.context_save(), self.pc))
        (self.pc,) = struct.unpack("<I", self.memory((self.scb["VTOR"] or FLASH) + 64 + 4 * irq, 4))
        demand(self.pc & 1, f"interrupt {irq} has no handler")
        stack = self.cpu.reg_read(arm.UC_ARM_REG_SP) - _FRAME_BYTES & ~7
        self.memory(stack, _FRAME_BYTES)[:] = bytes(_FRAME_BYTES)
        self.cpu.reg_write(arm.UC_ARM_REG_SP, stack)
        self.cpu.reg_write(arm.UC_ARM_REG_LR, _RETURN | 1)

    def _leave(self):
        _, irq, context, self.pc = self._handlers.pop()
        self.cpu.context_restore(context)
        self.nvic.pending.discard(irq) if irq == NMI else self.nvic.look_at(irq)
        self.may_read_torn = irq == NMI
