"""Build Solegait's Arduino sketch with Debian's gcc-avr and arduino-core-avr."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SKETCH = ROOT / "firmware" / "arduino" / "solegait" / "solegait.ino"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
# The processor, the core's pin table, and the name that the Arduino IDE defines.
BOARDS = {
    "nano": ("atmega328p", "eightanaloginputs", "ARDUINO_AVR_NANO"),
    "mega": ("atmega2560", "mega", "ARDUINO_AVR_MEGA2560"),
}
CORE_C = ("hooks.c", "wiring.c", "wiring_analog.c", "wiring_digital.c")
CORE_CPP = ("abi.cpp", "HardwareSerial.cpp", "HardwareSerial0.cpp", "main.cpp", "Print.cpp")
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror"]


def tools_present() -> bool:
    return bool(shutil.which("avr-g++")) and ARDUINO.is_dir()


def build(board: str, folder: Path, baud: int | None = None, rate_hz: int | None = None) -> Path:
    """Write the .elf and the .hex into `folder`, and return the .hex."""
    processor, variant, name = BOARDS[board]
    core = ARDUINO / "cores" / "arduino"
    target = [f"-mmcu={processor}", "-Os", "-ffunction-sections", "-fdata-sections"]
    flags = [*target, "-c", "-DF_CPU=16000000L", "-DARDUINO_ARCH_AVR", f"-D{name}"]
    flags += [f"-I{core}", f"-I{ARDUINO / 'variants' / variant}"]
    cpp = ["avr-g++", *flags, "-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics"]
    chosen = {"BAUD": baud, "RATE_HZ": rate_hz}
    defines = [f"-D{key}={value}UL" for key, value in chosen.items() if value is not None]
    folder.mkdir(parents=True, exist_ok=True)
    elf = folder.resolve() / f"solegait-{board}.elf"
    with tempfile.TemporaryDirectory() as objects:

        def run(*command: str | Path) -> None:
            subprocess.run(command, cwd=objects, check=True)

        run(*cpp, *WARNINGS, *defines, "-x", "c++", SKETCH)
        run(*cpp, *(core / source for source in CORE_CPP))
        run("avr-gcc", *flags, "-std=gnu11", *(core / source for source in CORE_C))
        run("avr-gcc", *target, "-Wl,--gc-sections", *sorted(Path(objects).glob("*.o")), "-o", elf)
        run("avr-objcopy", "-O", "ihex", "-R", ".eeprom", elf, elf.with_suffix(".hex"))
    return elf.with_suffix(".hex")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--board", choices=BOARDS, default="nano")
    parser.add_argument("--baud", type=int, help="default 115200")
    parser.add_argument("--rate", type=int, metavar="HZ", help="scans a second; default 30")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "build" / "arduino")
    options = parser.parse_args()
    if any(value is not None and value < 1 for value in (options.baud, options.rate)):
        parser.error("--baud and --rate must be at least 1")
    if not tools_present():
        sys.exit("The AVR tools are missing. Install the packages gcc-avr and arduino-core-avr.")
    try:
        print(build(options.board, options.output, options.baud, options.rate))
    except subprocess.CalledProcessError:
        sys.exit("The sketch was not built; the compiler's message is above.")


if __name__ == "__main__":
    main()
