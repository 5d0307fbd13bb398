"""Traces every bundled file to its maker, and gathers their licences. It refuses the GPL."""

import csv
import json
import re
import sys
import sysconfig
import textwrap
import tomllib
from collections.abc import Iterable
from dataclasses import asdict, replace
from importlib import metadata
from os.path import normcase, normpath, realpath
from pathlib import Path
from typing import Any

from desktop.widgets.help.packages import BUNDLED_LIST, Package, described
from tools.installer.contents import Entry, from_the_system
from tools.installer.product import NAME, NOTICES, ROOT, VERSION, BuildError, run
from tools.monocypher import monocypher_dir

_OURS = tuple(ROOT / name for name in ("desktop", "resources", "tools"))
_GPL = re.compile(r"(?<![A-Z])A?GPL|(?<!Lesser )(?<!Library )General Public", re.IGNORECASE)
_GPL_LIBRARY = re.compile(r"(lib|_)?(readline|gdbm)\b")
_MICROSOFT_LIBRARY = re.compile(r"(?i)(api-ms-win|concrt|msvcp|ucrtbase|vcomp|vcruntime).*\.dll")
_MICROSOFT = Package(
    "Microsoft's C++ run-time libraries",
    "",
    "Redistributable",
    "Copyright Microsoft Corporation. They may be passed on only unchanged, for use on Windows.",
)
_SPDX_FIELD = re.compile(r"<<var;.*?original=(.*?);match=.*?>>|<<(?:begin|end)Optional.*?>>", re.S)
_SHORTEST_TERMS = 40  # less is only a licence's name


def binds_to_gpl(licence: str) -> bool:
    """Not if another licence may be chosen, or an exception frees the programs that use it."""
    return any(
        all(_GPL.search(each) and "exception" not in each for each in part.split(" OR "))
        for part in licence.split(" AND ")
    )


def _terms(spdx_name: str) -> str:
    path = Path(str(metadata.distribution("spdx").locate_file(f"spdx/data/{spdx_name}.txt")))
    text = _SPDX_FIELD.sub(lambda field: field[1] or "", path.read_text("utf-8"))
    text = re.sub(r"(?m)^Copyright \(c\)\s+<year>.*\n", "", text)  # the entry has its own
    lines = (textwrap.fill(line, 100) for line in text.strip().splitlines())
    return "\n".join([f"-- {spdx_name} --", *lines])


def _with_parts(packages: dict[str, Package]) -> Iterable[Package]:
    listed = Path(__file__).with_suffix(".toml").read_text("utf-8")
    parts: list[dict[str, Any]] = tomllib.loads(listed)["part"]
    for part in parts:
        if "within" not in part or part["within"] in packages:
            known = packages.get(part["name"], Package(part["name"], "", "", ""))
            texts = [part["text"].strip(), known.text, *map(_terms, part.get("terms", ()))]
            text = "\n\n".join(filter(None, texts))
            packages[known.name] = replace(known, licence=part["licence"], text=text)
    return packages.values()


def _python() -> Package:
    places = (Path(each, "LICENSE.txt") for each in (sysconfig.get_path("stdlib"), sys.base_prefix))
    if not (licence := next((path for path in places if path.exists()), None)):
        raise BuildError("This Python has no LICENSE.txt. Build with one from python.org.")
    return Package("Python", sys.version.split()[0], "PSF-2.0", licence.read_text("utf-8"))


def _monocypher() -> Package:
    opening = (monocypher_dir() / "monocypher.h").read_text("utf-8").partition("\n\n")[0]
    text = re.sub(r"(?m)^// ?", "", opening)
    return Package("Monocypher", text.split()[2], "BSD-2-Clause OR CC0-1.0", text)


def _system_library(path: Path) -> Package:
    name = run("dpkg-query", "--search", f"*/{path.parent.name}/{path.name}").partition(":")[0]
    version = run("dpkg-query", "--show", "--showformat=${Version}\n", name).split()[0]
    text = Path("/usr/share/doc", name, "copyright").read_text("utf-8", "replace")
    return Package(name, version, "Permissive; see its text", text)


def bundled_packages(entries: Iterable[Entry]) -> list[Package]:
    owners = {
        normcase(normpath(f"{folder}/{row[0]}")): each
        for each in metadata.distributions()
        for folder in [realpath(str(each.locate_file("")))]
        for row in csv.reader((each.read_text("RECORD") or "").splitlines())
        if row
    }
    found = {each.name: each for each in (_python(), _monocypher())}
    distributions = set()
    for name, source, kind in entries:
        path = Path(realpath(source))
        if _GPL_LIBRARY.match(Path(name).name) and kind != "PYMODULE":
            raise BuildError(f"{name} is under the GPL. Leave it out in contents.py.")
        if kind == "SYMLINK" or source == "-" or name == "base_library.zip":
            continue  # no file of its own, or made of Python's
        if any(map(path.is_relative_to, _OURS)):
            continue
        if _MICROSOFT_LIBRARY.fullmatch(path.name):
            found[_MICROSOFT.name] = _MICROSOFT
        elif owner := owners.get(normcase(path)):
            distributions.add(owner)
        elif sys.platform == "linux" and kind == "BINARY" and from_the_system(source):
            library = _system_library(path)
            found[library.name] = library
        elif "-packages" in source or not path.is_relative_to(realpath(sys.base_prefix)):
            raise BuildError(f"The licence of {source} is unknown. Leave it out in contents.py.")
    found |= {each.name: described(each) for each in distributions}
    packages = sorted(_with_parts(found), key=lambda package: package.name.casefold())
    for each in packages:
        if binds_to_gpl(each.licence):
            raise BuildError(f"{each.name} is under {each.licence}. Leave it out in contents.py.")
        if len(each.text) < _SHORTEST_TERMS:
            raise BuildError(f"{each.name} brings no licence text. Add it to notices.toml.")
    return packages


def write_notices(packages: list[Package], folder: Path) -> list[Entry]:
    """One file to read and one for the About dialog, as entries for the bundle."""
    titles = [f"{each.name} {each.version}".strip() + f" ({each.licence})" for each in packages]
    opening = f"{NAME} {VERSION} includes the following work of others, under their own terms."
    rule = "=" * 100
    texts = (
        f"{rule}\n{t}\n{rule}\n{p.text.strip()}" for t, p in zip(titles, packages, strict=True)
    )
    folder.mkdir(parents=True, exist_ok=True)
    (folder / NOTICES).write_text("\n\n".join([opening, "\n".join(titles), *texts]) + "\n", "utf-8")
    (folder / BUNDLED_LIST).write_text(json.dumps([asdict(each) for each in packages]), "utf-8")
    return [
        (NOTICES, str(folder / NOTICES), "DATA"),
        (str(Path("desktop", "_resources", BUNDLED_LIST)), str(folder / BUNDLED_LIST), "DATA"),
    ]
