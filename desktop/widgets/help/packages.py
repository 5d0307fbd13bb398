"""The libraries that Solescope runs on, with their licences, as they are installed."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata

from desktop.paths import resources_dir

BUNDLED_LIST = "packages.json"  # among the resources of a frozen build, which has no pip to ask
_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
_LONGEST_NAME = 80  # some put the whole licence where its name belongs


@dataclass(frozen=True)
class Package:
    name: str
    version: str
    licence: str
    text: str


_BUILT_IN = Package(
    "Monocypher",
    "4",
    "BSD-2-Clause OR CC0-1.0",
    "Compiled into the insoles' firmware, and used under CC0-1.0.",
)


def installed_packages() -> list[Package]:
    if (listed := resources_dir() / BUNDLED_LIST).exists():
        return [Package(**each) for each in json.loads(listed.read_text("utf-8"))]
    found: dict[str, Package] = {}
    wanted = _needs(own) if (own := _distribution("solescope")) else []
    while wanted:
        if (each := _distribution(wanted.pop())) and each.name not in found:
            found[each.name] = described(each)
            wanted += _needs(each)
    return sorted([*found.values(), _BUILT_IN], key=lambda package: package.name.casefold())


def described(package: metadata.Distribution) -> Package:
    return Package(package.name, package.version, _licence(package), _text(package))


def _distribution(name: str) -> metadata.Distribution | None:
    """None for one that only another system needs."""
    with suppress(metadata.PackageNotFoundError):
        return metadata.distribution(name)
    return None


def _needs(package: metadata.Distribution) -> list[str]:
    lines = (line for line in package.requires or () if "extra" not in line.partition(";")[2])
    return [re.split(r"[^\w.-]", line)[0] for line in lines]


def _licence(package: metadata.Distribution) -> str:
    about = package.metadata
    stated = [*about.get_all("License-Expression", []), *about.get_all("License", [])]
    classed = [line for line in about.get_all("Classifier", []) if line.startswith("License ::")]
    names = [*stated, *(line.rpartition(":: ")[2] for line in classed)]
    return next((name for name in names if 0 < len(name) < _LONGEST_NAME), "See its text")


def _text(package: metadata.Distribution) -> str:
    texts = []
    for file in package.files or ():
        if file.parts[0].endswith("-info") and _LICENCE_FILE.search(str(file)):
            with suppress(OSError):
                texts.append(file.read_binary().decode(errors="replace"))
    return "\n\n".join(texts) or "\n".join(package.metadata.get_all("License", []))
