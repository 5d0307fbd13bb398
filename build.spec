"""PyInstaller's recipe for Solescope as one folder. tools/build_installer.py runs it."""

import sys
from pathlib import Path

from PyInstaller.building.api import COLLECT, EXE, PYZ
from PyInstaller.building.build_main import Analysis
from PyInstaller.config import CONF

sys.path.insert(0, CONF["specpath"])

from tools.installer import contents, icons, macos, notices, product

work = Path(CONF["workpath"])
icon_folder = icons.write_icons(work / "icons")

found = Analysis(
    [str(product.ROOT / "tools" / "installer" / "launcher.py")],
    pathex=[str(product.ROOT)],
    binaries=contents.loaded_by_path(),
    datas=contents.own_data(),
    hiddenimports=contents.hidden_imports(),
    excludes=contents.EXCLUDED_MODULES,
)
scripts = [each for each in found.scripts if contents.is_run_at_start(each)]
files = [each for each in found.binaries + found.datas if contents.is_wanted(each)]
files += notices.write_notices(notices.bundled_packages(scripts + found.pure + files), work)
modules = PYZ(found.pure)


def windows_version(name):
    from PyInstaller.utils.win32 import versioninfo as info

    numbers = (*map(int, product.VERSION.split(".")[:3]), 0)
    texts = {
        "CompanyName": product.PUBLISHER,
        "FileDescription": product.NAME,  # which the task bar and the task manager show
        "FileVersion": product.VERSION,
        "OriginalFilename": f"{name}.exe",
        "ProductName": product.NAME,
        "ProductVersion": product.VERSION,
    }
    english = info.StringTable("040904B0", [info.StringStruct(*each) for each in texts.items()])
    language = info.VarStruct("Translation", [0x0409, 0x04B0])
    return info.VSVersionInfo(
        info.FixedFileInfo(filevers=numbers, prodvers=numbers),
        [info.StringFileInfo([english]), info.VarFileInfo([language])],
    )


def launcher(name, console):
    looks = {}
    if sys.platform == "win32":
        looks = {"icon": str(icon_folder / "solescope.ico"), "version": windows_version(name)}
    return EXE(modules, scripts, exclude_binaries=True, name=name, console=console, **looks)


launchers = [launcher(product.CONSOLE_LAUNCHER, console=True)]
if sys.platform != "linux":  # where the two would be the same, so one is a link
    launchers.append(launcher(product.WINDOW_LAUNCHER, console=False))
folder = COLLECT(*launchers, files, name=product.CONSOLE_LAUNCHER)

if sys.platform == "darwin":
    from PyInstaller.building.osx import BUNDLE

    BUNDLE(
        folder,
        name=f"{product.NAME}.app",
        icon=str(icon_folder / "solescope.icns"),
        bundle_identifier=macos.BUNDLE_ID,
        version=product.VERSION,
        info_plist=macos.info_plist(),
    )
