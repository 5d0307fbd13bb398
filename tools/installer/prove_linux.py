"""Install the built package in a clean Debian system, use it, upgrade it and purge it.

Run as root: python -m tools.installer.prove_linux WORK
"""

import argparse
import hashlib
import json
import os
import shutil
import sys
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import h5py
import httpx
import numpy as np
from PySide6.QtGui import QImage

from desktop.widgets.plots.sole_drawing import colour_scale
from tools.installer.clean_system import USER, CleanSystem, Display, display
from tools.installer.contents import CARRIED
from tools.installer.product import NAME, ROOT, VERSION, BuildError, run

_DATA = ".local/share/solescope"
_APT = "apt-get -y -qq --no-install-recommends -o Dpkg::Options::=--force-unsafe-io"
_SESSION_TYPE = "application/x-solescope-session"
_TOOLS = "Xvfb debootstrap desktop-file-validate gio unshare update-mime-database"
_PATIENCE_S = 180


def confirm(holds: object, claim: str) -> None:
    if not holds:
        raise BuildError(f"FAILED: {claim}")
    print(f"ok: {claim}", flush=True)


def comes_true(condition: Callable[[], object]) -> bool:
    deadline_s = time.monotonic() + _PATIENCE_S
    while not (true := bool(condition())) and time.monotonic() < deadline_s:
        time.sleep(0.5)
    return true


def shows_pressure(picture: QImage) -> bool:
    """More pixels in the colours of a load than the 2,600 of the whole legend."""
    upright = picture.convertToFormat(QImage.Format.Format_RGBA8888)
    loaded = np.ascontiguousarray(colour_scale()[8:]).view(np.uint32)
    return bool(np.isin(np.frombuffer(upright.constBits(), np.uint32), loaded).sum() > 3000)


def fingerprints(folder: Path) -> dict[Path, tuple[str, int, int, int]]:
    return {
        path: (hashlib.sha256(path.read_bytes()).hexdigest(), s.st_mtime_ns, s.st_mode, s.st_uid)
        for path in folder.rglob("*")
        if path.is_file()
        for s in [path.stat()]
    }


def self_test(system: CleanSystem, launcher: str) -> None:
    before = fingerprints(system.home / _DATA)
    print(lines := system.run(f"{launcher} self-test"), end="")
    confirm(" on xcb" in lines and "skipped" not in lines, "the whole self-test passes under X")
    confirm(fingerprints(system.home / _DATA) == before, "it leaves the data folder alone")


def demo(system: CleanSystem, screen: Display, launcher: str, screenshot: Path) -> None:
    with system.running(f"{launcher} --demo"):
        drawn = comes_true(lambda: shows_pressure(screen.picture()))
        time.sleep(10)  # for the plots to fill
        screen.picture().save(str(screenshot))
    log = (system.home / _DATA / "logs" / "solescope.log").read_text("utf-8")
    confirm(drawn and " ERROR " not in log, f"the demo shows pressure and ends well: {screenshot}")


def install(system: CleanSystem, deb: Path) -> None:
    shutil.copy(deb, system.root / "tmp" / "first.deb")
    system.run(f"apt-get -qq update; {_APT} install /tmp/first.deb", user="root")
    packages = system.run("dpkg-query --show --showformat='${Package} '").split()
    confirm(not [name for name in packages if "python" in name], "it installs, with no Python")
    libraries = "find /usr/lib/solescope -name '*.cpython*.so' -o -name '*.abi3.so' -o -path "
    libraries += "'*/plugins/*.so' -o -name liblsl.so"
    unresolved = system.run(f"{libraries} | xargs ldd | grep 'not found' || true")
    confirm(not unresolved, f"every binary finds its libraries {unresolved}".strip())
    run("desktop-file-validate", system.root / "usr/share/applications/solescope.desktop")


def make_patients_data(system: CleanSystem) -> None:
    with zipfile.ZipFile(ROOT / "tests" / "fixtures" / "library-v1.zip") as library:
        library.extractall(system.home / _DATA / "library")
    system.run(f"chown -R {USER}: /home/{USER}", user="root")
    system.run("solescope record --virtual --speed max --seconds 15 -o walk.h5")
    system.run("solescope report walk.h5 -o walk.pdf")
    system.run("solescope firmware update --virtual --speed max")


def check_file_type(system: CleanSystem, work: Path) -> None:
    shutil.copytree(system.root / "usr/share/mime", work / "share/mime", dirs_exist_ok=True)
    run("update-mime-database", work / "share/mime")
    with h5py.File(work / "foreign.h5", "w") as file:
        file["numbers"] = [1, 2, 3]
    ask = "env", f"XDG_DATA_HOME={work}/share", "gio", "info", "-a", "standard::content-type"
    ours, foreign = (run(*ask, path) for path in (system.home / "walk.h5", work / "foreign.h5"))
    confirm(_SESSION_TYPE in ours and _SESSION_TYPE not in foreign, "only sessions are its type")


def check_server(system: CleanSystem) -> None:
    token = system.run("solescope serve token add proof --role clinician").strip()
    with system.running("timeout 300 solescope serve --port 0") as server:
        assert server.stdout
        url = server.stdout.readline().split()[-1]
        headers = {"Authorization": f"Bearer {token}"}
        answer = httpx.get(f"{url}/v1/openapi.json", headers=headers, trust_env=False, timeout=60)
    confirm("/v1/patients" in answer.json()["paths"], "the lab server answers")


def upgrade_and_purge(system: CleanSystem, deb: Path, work: Path) -> None:
    shutil.rmtree(newer := work / "newer", ignore_errors=True)
    run("dpkg-deb", "--raw-extract", deb, newer)
    control, version = newer / "DEBIAN" / "control", f"{VERSION}+next"
    control.write_text(control.read_text().replace(f"Version: {VERSION}", f"Version: {version}"))
    run("dpkg-deb", "-Znone", "--build", newer, system.root / "tmp" / "next.deb")
    shutil.rmtree(newer)
    before = fingerprints(system.home)
    confirm(any("/library/" in str(p) and p.suffix == ".h5" for p in before), "a patient is filed")
    system.run(f"{_APT} install /tmp/next.deb", user="root")
    confirm(version in system.run("dpkg-query --show solescope"), f"it upgrades to {version}")
    confirm(fingerprints(system.home) == before, f"all {len(before)} of the user's files are alike")
    about = json.loads(system.run("solescope info walk.h5 --json"))
    confirm(about["left"]["complete"], "the upgrade reads the session")
    system.run(f"{_APT} purge solescope", user="root")
    left = [path for top in ("usr", "etc") for path in (system.root / top).rglob("*solescope*")]
    confirm(not left, f"a purge leaves nothing of the program {left or ''}".strip())
    confirm(fingerprints(system.home) == before, f"all {len(before)} of the user's files are alike")


def unpack_portable(system: CleanSystem, archive: Path) -> str:
    """Its launcher. The system loses the X libraries that the archive is meant to bring."""
    for path in system.root.glob("usr/lib/*/libxcb-*"):
        if CARRIED.match(path.name):
            path.unlink()
    shutil.copy(archive, system.root / "tmp" / "portable.tar.gz")
    system.run("mkdir 'My prögrams'; tar -xf /tmp/portable.tar.gz -C 'My prögrams'")
    return f"'./My prögrams/{NAME}-{VERSION}/solescope'"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("work", type=Path, metavar="WORK", help="a folder of its own; a second run there is faster")
    add("--dist", type=Path, default=ROOT / "dist", metavar="DIR", help="default: dist")
    add("--suite", default="bookworm", help="the Debian release (default: %(default)s)")
    add("--mirror", metavar="URL", help="default: the one that apt uses")
    options = parser.parse_args()
    if sys.platform != "linux" or os.geteuid() or not all(map(shutil.which, _TOOLS.split())):
        raise BuildError(f"This needs root, and these programs: {_TOOLS}.")
    deb = next(options.dist.glob(f"solescope_{VERSION}_*.deb"), None)
    archive = next(options.dist.glob(f"{NAME}-{VERSION}-linux-*.tar.gz"), None)
    if not deb or not archive:
        raise BuildError(f"{options.dist} has no installers. Run: python tools/build_installer.py")
    work: Path = options.work.resolve()
    if work.exists() and any(work.iterdir()) and not (work / ".proof").exists():
        raise BuildError(f"{work} holds other files, which could be lost. Name a new folder.")
    work.mkdir(parents=True, exist_ok=True)
    (work / ".proof").touch()
    with display(work) as screen:
        system = CleanSystem(work, options.suite, options.mirror, screen)
        install(system, deb)
        make_patients_data(system)
        self_test(system, "solescope")
        demo(system, screen, "solescope-window", work / "installed.png")
        check_file_type(system, work)
        check_server(system)
        upgrade_and_purge(system, deb, work)
        portable = unpack_portable(system, archive)
        self_test(system, portable)
        demo(system, screen, portable, work / "portable.png")


if __name__ == "__main__":
    try:
        main()
    except BuildError as error:
        sys.exit(str(error))
