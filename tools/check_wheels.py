"""Check that all that Solescope needs on Windows and macOS is pinned, and has a wheel there.

It asks the package index, through pip, and installs nothing.
"""

import json
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))  # also run as a script

from tools.installer.macos import OLDEST_MACOS
from tools.installer.product import ROOT

PYTHON = "3.11"  # that of the installers
# Known to have no wheel there, with what pip then needs to build it.
FROM_SOURCE = {
    ("crcmod", "AMD64"): "nothing",  # its C part is optional
    ("crcmod", "arm64"): "nothing",
    ("crcmod", "x86_64"): "nothing",
    ("cbor2", "x86_64"): "Rust",
    ("cryptography", "x86_64"): "Rust and OpenSSL",
}


@dataclass(frozen=True)
class System:
    wheel_tag: str
    sys_platform: str
    platform_system: str
    platform_machine: str
    os_name: str

    def needs(self, requirement: Requirement, extra: str = "") -> bool:
        python = {"python_version": PYTHON, "python_full_version": f"{PYTHON}.9", "extra": extra}
        return not requirement.marker or requirement.marker.evaluate(vars(self) | python)


_MACOS = f"macosx_{OLDEST_MACOS.replace('.', '_')}"
SYSTEMS = (
    System("win_amd64", "win32", "Windows", "AMD64", "nt"),
    System(f"{_MACOS}_arm64", "darwin", "Darwin", "arm64", "posix"),
    System(f"{_MACOS}_x86_64", "darwin", "Darwin", "x86_64", "posix"),
)


class Wheels:
    """What one system's pinned wheels require in their turn."""

    def __init__(self, system: System, pins: Iterable[str]) -> None:
        self.system = system
        self._pins = {
            canonicalize_name(pin.name): f"{pin.name}{pin.specifier}"
            for pin in map(Requirement, pins)
            if system.needs(pin)
        }
        self._requires: dict[str, list[str] | None] = {}  # None if there is no wheel

    def check(self, requirements: Iterable[str]) -> tuple[int, list[str]]:
        """How many packages these bring, and what is wrong with any."""
        wanted = [each for each in map(Requirement, requirements) if self.system.needs(each)]
        seen: set[tuple[str, str]] = set()
        problems = set()
        while wanted:
            level, wanted = wanted, []
            self._look_up({canonicalize_name(each.name) for each in level} - set(self._requires))
            for requirement in level:
                name = canonicalize_name(requirement.name)
                pin = self._pins.get(name)
                if pin is None:
                    problems.add(f"{name} is not pinned")
                elif pin.partition("==")[2] not in requirement.specifier:
                    problems.add(f"{pin} is not {requirement.specifier}")
                elif self._requires[name] is None and not self.build_needs(name):
                    problems.add(f"{pin} has no wheel")
                for extra in ("", *requirement.extras):
                    if (name, extra) not in seen:
                        seen.add((name, extra))
                        further = map(Requirement, self._requires[name] or ())
                        wanted += [each for each in further if self.system.needs(each, extra)]
        return len({name for name, _ in seen}), sorted(problems)

    def build_needs(self, name: str) -> str | None:
        return FROM_SOURCE.get((name, self.system.platform_machine))

    def from_source(self) -> list[str]:
        """Of all that has been checked."""
        lacking = (name for name, requires in self._requires.items() if requires is None)
        return [f"{name} (needs {needs})" for name in lacking if (needs := self.build_needs(name))]

    def _look_up(self, names: Iterable[str]) -> None:
        asked = {name: self._pins.get(canonicalize_name(name), name) for name in names}
        while asked:
            found = ask_pip(self.system, asked.values())
            if isinstance(found, str):
                del asked[found]
                self._requires[found] = None
                continue
            for metadata in found:
                name = canonicalize_name(metadata["name"])
                self._requires[name] = metadata.get("requires_dist", [])
            return


def ask_pip(system: System, pins: Iterable[str]) -> list[dict[str, Any]] | str:
    """The wheels' metadata, or the name of the first package that has none."""
    options = ["--dry-run", "--quiet", "--no-deps", "--ignore-installed", "--only-binary", ":all:"]
    options += ["--platform", system.wheel_tag, "--python-version", PYTHON, "--report", "-"]
    with tempfile.TemporaryDirectory() as nowhere:
        command = [sys.executable, "-m", "pip", "install", *options, "--target", nowhere, *pins]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    if not done.returncode:
        return [each["metadata"] for each in json.loads(done.stdout)["install"]]
    lacking = re.search(r"No matching distribution found for ([\w.-]+)", done.stderr)
    if not lacking or "Retrying" in done.stderr:  # an index that is out of reach has nothing
        sys.exit(f"pip could not look the wheels up:\n{done.stderr}")
    return canonicalize_name(lacking[1])


def pins() -> list[str]:
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    return [pin for line in lines if (pin := line.partition("#")[0].strip())]


def main() -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    groups = {"solescope": project["dependencies"], **project["optional-dependencies"]}
    failed = False
    for system in SYSTEMS:
        wheels = Wheels(system, pins())
        for group, requirements in groups.items():
            count, problems = wheels.check(requirements)
            verdict = "; ".join(problems) or "all well"
            print(f"{system.wheel_tag}, {group}, {count} packages: {verdict}", flush=True)
            failed |= bool(problems)
        print(f"{system.wheel_tag}, built from source: {', '.join(wheels.from_source()) or 'none'}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
