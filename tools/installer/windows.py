"""The Windows installer: windows.nsi, compiled by NSIS, which also runs on Linux."""

import os
import re
import shutil
from pathlib import Path, PureWindowsPath

from tools.installer import product
from tools.installer.product import Frozen, files_in, run

SCRIPT = Path(__file__).with_suffix(".nsi")


def package(
    frozen: Frozen, output: Path, version: str = product.VERSION, target: str = "x86-unicode"
) -> list[Path]:
    """`target` is the installer's own kind. NSIS for Windows comes with no other."""
    installer = output / f"{product.NAME}-{version}-windows-x64-setup.exe"
    (listing := frozen.scratch / "removals.nsh").write_text(removals(frozen.folder), "utf-8")
    size_bytes = sum(path.stat().st_size for path in files_in(frozen.folder))
    values = {
        "NAME": product.NAME,
        "VERSION": version,
        "FILE_VERSION": ".".join([*re.findall(r"\d+", version), "0", "0"][:3]) + ".0",
        "SUMMARY": product.SUMMARY,
        "PUBLISHER": product.PUBLISHER,
        "CONSOLE": f"{product.CONSOLE_LAUNCHER}.exe",
        "WINDOW": f"{product.WINDOW_LAUNCHER}.exe",
        "PAYLOAD": frozen.folder.absolute() / "*",
        "REMOVALS": listing.absolute(),
        "SIZE_KIB": size_bytes // 1024,
        "ICON": frozen.icons.absolute() / "solescope.ico",
        "OUTPUT": installer.absolute(),
        "TARGET": target,
    }
    definitions = (f"-D{name}={value}" for name, value in values.items())
    run(makensis(), "-WX", "-V2", "-INPUTCHARSET", "UTF8", *definitions, SCRIPT)
    return [installer]


def makensis() -> str:
    """NSIS's own installer does not put it on the PATH."""
    usual = Path(os.environ.get("PROGRAMFILES(X86)", "/"), "NSIS")
    return shutil.which("makensis") or shutil.which("makensis", path=usual) or "makensis"


def removals(folder: Path) -> str:
    """The uninstaller's commands for this folder's contents, with each folder after its own."""
    lines = []
    for path in sorted(folder.rglob("*"), reverse=True):
        name = str(PureWindowsPath(path.relative_to(folder))).replace("$", "$$")
        lines.append(f'{"RMDir" if path.is_dir() else "Delete"} "$INSTDIR\\{name}"\n')
    return "".join(lines)
