"""Linux: a Debian package and a portable archive.

The package has no maintainer scripts and no files outside /usr, so that neither an upgrade nor a
purge can reach anybody's data.
"""

import gzip
import hashlib
import os
import platform
import shutil
import tarfile
import textwrap
from email.utils import formatdate
from pathlib import Path

from desktop.cli.main import COMMANDS
from desktop.model.references import NOT_A_DEVICE
from tools.installer import icons
from tools.installer.contents import CARRIED
from tools.installer.freezing import checked_size
from tools.installer.product import (
    CONSOLE_LAUNCHER,
    NAME,
    NOTICES,
    PUBLISHER,
    ROOT,
    SUMMARY,
    VERSION,
    WINDOW_LAUNCHER,
    Frozen,
    files_in,
    is_elf,
    run,
)

PACKAGE = "solescope"
APPLICATION = f"usr/lib/{PACKAGE}"
_DOCUMENTS = f"usr/share/doc/{PACKAGE}"
_PLACES = {
    "solescope.desktop": "usr/share/applications/solescope.desktop",
    "solescope.xml": "usr/share/mime/packages/solescope.xml",
    "70-solescope.rules": "usr/lib/udev/rules.d/70-solescope.rules",
    "lintian-overrides": f"usr/share/lintian/overrides/{PACKAGE}",
}
_DESCRIPTION = (
    f"{NAME} connects two smart insoles over Bluetooth, shows their pressure and motion live, "
    f"records them, measures gait and plantar pressure, and writes a report. {NOT_A_DEVICE}"
)
_COPYRIGHT = f"""{NAME} is the work of the {PUBLISHER}. No licence has been chosen for it.

It includes the work of others, under their own terms. Their copyright notices
and licences are in /{APPLICATION}/{NOTICES}.
"""


def package(frozen: Frozen, output: Path) -> list[Path]:
    return [_deb(frozen, output), _archive(frozen, output)]


def _maintainer() -> str:
    return f"{PUBLISHER} <{os.environ.get('DEBEMAIL', 'nobody@solescope.invalid')}>"


def _manual_page() -> str:
    commands = "".join(f".TP\n.B {name}\n{purpose}\n" for name, purpose in COMMANDS.items())
    return (
        f'.TH SOLESCOPE 1 "" "{NAME} {VERSION}"\n.SH NAME\n'
        f"{CONSOLE_LAUNCHER}, {WINDOW_LAUNCHER} \\- {SUMMARY.lower()}\n.SH SYNOPSIS\n"
        ".B solescope\n[\\-\\-demo] [FILE...]\n.br\n.B solescope\nCOMMAND [\\-\\-help]\n"
        f".SH DESCRIPTION\nWithout a command it opens the window.\n.SH COMMANDS\n{commands}"
        ".SH FILES\n.TP\n.I ~/.local/share/solescope\n"
        "Patients, sessions, keys and settings. SOLESCOPE_HOME moves it.\n"
    )


def _documents() -> dict[str, bytes]:
    changes = (
        f"{PACKAGE} ({VERSION}) unstable; urgency=medium\n\n  * {NAME} {VERSION}.\n\n"
        f" -- {_maintainer()}  {formatdate(localtime=True)}\n"
    )
    files = {
        f"{_DOCUMENTS}/copyright": _COPYRIGHT.encode(),
        f"{_DOCUMENTS}/changelog.gz": gzip.compress(changes.encode(), mtime=0),
        "usr/share/man/man1/solescope.1.gz": gzip.compress(_manual_page().encode(), mtime=0),
    }
    for unit in (ROOT / "resources" / "systemd").glob("*.service"):
        text = unit.read_bytes().replace(b"/opt/solescope/bin/", b"/usr/bin/")
        files[f"{_DOCUMENTS}/examples/{unit.name}"] = text
    return files


def lay_out(frozen: Frozen, root: Path) -> None:
    """The package's files as they are installed."""

    def declared_instead(_folder: str, names: list[str]) -> list[str]:
        return [name for name in names if CARRIED.match(name)]

    shutil.copytree(frozen.folder, root / APPLICATION, symlinks=True, ignore=declared_instead)
    sources = {place: Path(__file__).with_name("debian") / name for name, place in _PLACES.items()}
    sources["usr/share/icons/hicolor/scalable/apps/solescope.svg"] = icons.SVG
    for size in icons.SIZES_PX:
        place = f"usr/share/icons/hicolor/{size}x{size}/apps/solescope.png"
        sources[place] = frozen.icons / f"solescope-{size}.png"
    for place, data in ({p: s.read_bytes() for p, s in sources.items()} | _documents()).items():
        (root / place).parent.mkdir(parents=True, exist_ok=True)
        (root / place).write_bytes(data)
    (root / "usr/bin").mkdir()
    for name in (CONSOLE_LAUNCHER, WINDOW_LAUNCHER):
        (root / "usr/bin" / name).symlink_to(f"../lib/{PACKAGE}/{CONSOLE_LAUNCHER}")
    (root / f"usr/share/man/man1/{WINDOW_LAUNCHER}.1.gz").symlink_to("solescope.1.gz")
    (root / _DOCUMENTS / NOTICES).symlink_to(f"../../../lib/{PACKAGE}/{NOTICES}")
    for path in (each for each in [root, *root.rglob("*")] if not each.is_symlink()):
        runs = path.is_dir() or path == root / APPLICATION / CONSOLE_LAUNCHER
        path.chmod(0o755 if runs else 0o644)


def _system_libraries(root: Path, scratch: Path) -> str:
    """The packages, with their least versions, of what the binaries link to and do not bring."""
    binaries = list(filter(is_elf, files_in(root / APPLICATION)))
    (scratch / "debian").mkdir(exist_ok=True)
    (scratch / "debian" / "control").write_text(f"Source: {PACKAGE}\n")  # it insists on one
    folders = {f"-l{path.parent}" for path in binaries if path.name.startswith("lib")}
    found = run("dpkg-shlibdeps", "-O", "--warnings=0", *sorted(folders), *binaries, cwd=scratch)
    return found.strip().removeprefix("shlibs:Depends=")


def _deb(frozen: Frozen, output: Path) -> Path:
    lay_out(frozen, root := frozen.scratch / "root")
    size_bytes = checked_size(root)
    sums = [
        f"{hashlib.md5(path.read_bytes()).hexdigest()}  {path.relative_to(root)}\n"
        for path in files_in(root)
    ]
    (root / "DEBIAN").mkdir()  # by which dpkg-shlibdeps knows the package's own libraries
    (root / "DEBIAN").chmod(0o755)
    architecture = run("dpkg", "--print-architecture").strip()
    fields = {
        "Package": PACKAGE,
        "Version": VERSION,
        "Architecture": architecture,
        "Maintainer": _maintainer(),
        "Installed-Size": size_bytes // 1024,
        "Depends": f"{_system_libraries(root, frozen.scratch)}, fonts-dejavu-core",
        "Recommends": "bluez, ca-certificates, shared-mime-info, xdg-utils",
        "Section": "science",
        "Priority": "optional",
        "Description": "\n ".join([SUMMARY.lower(), *textwrap.wrap(_DESCRIPTION, 76)]),
    }
    control = "".join(f"{name}: {value}\n" for name, value in fields.items())
    for name, text in ("control", control), ("md5sums", "".join(sums)):
        (root / "DEBIAN" / name).write_text(text, "utf-8")
        (root / "DEBIAN" / name).chmod(0o644)
    deb = output / f"{PACKAGE}_{VERSION}_{architecture}.deb"
    run("dpkg-deb", "--root-owner-group", "-Zxz", "-z1", "--build", root, deb)
    return deb


def _archive(frozen: Frozen, output: Path) -> Path:
    def nobodys(member: tarfile.TarInfo) -> tarfile.TarInfo:
        member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
        member.mode = 0o755 if member.mode & 0o100 else 0o644
        return member

    path = output / f"{NAME}-{VERSION}-linux-{platform.machine()}.tar.gz"
    with tarfile.open(path, "w:gz", compresslevel=6) as archive:
        archive.add(frozen.folder, f"{NAME}-{VERSION}", filter=nobodys)
    return path
