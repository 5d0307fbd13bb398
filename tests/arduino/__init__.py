"""Solegait's sketch on a simulated Arduino; matrix_board.c is the circuit around it."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.conftest import LINUX, require
from tools import build_sketch

CLOCK_HZ = 16e6
SIMAVR = Path("/usr/include/simavr")
# From the boards' schematics: the port and bit of each row's pin, and the first column's input.
WIRING = {"nano": ("D2D3D4D5D6D7B0B1", 0), "mega": ("C7C6C5C4C3C2C1C0", 1)}


@dataclass
class Run:
    lines: list[bytes]
    line_ends_s: np.ndarray
    reads_s: np.ndarray  # scans x 64
    byte_s: float
    faults: set[str]

    @property
    def table(self):
        return np.array([line.split(b",") for line in self.lines[1:]], np.int64)


class Bench:
    def __init__(self, folder):
        present = build_sketch.tools_present() and SIMAVR.is_dir() and shutil.which("clang")
        require(present, "needs clang, gcc-avr, arduino-core-avr and libsimavr-dev", on=LINUX)
        self.folder, self.program = folder, folder / "matrix_board"
        source = Path(__file__).with_name("matrix_board.c")
        flags = ["-O1", *build_sketch.WARNINGS, f"-isystem{SIMAVR}"]
        subprocess.run(["clang", *flags, source, "-lsimavr", "-lm", "-o", self.program], check=True)

    def run(self, board, counts, variables=None, **options):
        """Presses the matrix so that an ideal scan reads `counts` (scans x 64)."""
        folder = self.folder / "-".join([board, *map(str, options.values())])
        elf = folder / f"solegait-{board}.elf"
        if not elf.exists():
            build_sketch.build(board, folder, **options)
        symbols = subprocess.check_output(["avr-nm", "-C", elf], text=True).splitlines()
        addresses = {line.split()[-1]: line[4:8] for line in symbols}
        pokes = [f"0x{addresses[name]}={value}" for name, value in (variables or {}).items()]
        rows, first_channel = WIRING[board]
        processor = build_sketch.BOARDS[board][0]
        # The middle of each count's step; simavr divides the reference into 1023.
        millivolts = np.minimum((counts + 0.5) * 5000 / 1023, 5000).round().astype("=u2")
        command = [self.program, processor, elf, rows, str(first_channel), *pokes]
        printed = subprocess.check_output(command, input=millivolts.tobytes()).decode()
        events = [line.split(maxsplit=2) for line in printed.splitlines()]
        sent = np.array([event[1:] for event in events if event[0] == "byte"], np.int64)
        reads = np.array([event[1] for event in events if event[0] == "read"], np.int64)
        return Run(
            lines=sent[:, 1].astype(np.uint8).tobytes().splitlines(keepends=True),
            line_ends_s=sent[sent[:, 1] == ord("\n"), 0] / CLOCK_HZ,
            reads_s=reads.reshape(-1, 64) / CLOCK_HZ,
            byte_s=np.median(np.diff(sent[:, 0])) / CLOCK_HZ,
            faults={event[2] for event in events if event[0] == "fault"},
        )
