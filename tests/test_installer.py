"""What the frozen build takes and refuses, and the Linux packages of a stand-in for it."""

import configparser
import io
import shutil
import subprocess
import tarfile
from importlib import metadata
from pathlib import PurePosixPath
from types import SimpleNamespace
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from PySide6.QtGui import QImage

from desktop.cli.main import COMMANDS, main, module_of
from desktop.widgets.help import packages
from tests.conftest import LINUX, ROOT, require
from tests.installer_rig import stand_in
from tools.installer import contents, icons, linux, notices
from tools.installer.freezing import checked_size, forget_builders_folders
from tools.installer.product import NOTICES, VERSION, BuildError, run


@pytest.mark.parametrize(
    ("platform", "name", "wanted"),
    [
        ("linux", "PySide6/Qt/lib/libQt6PrintSupport.so.6", True),
        ("linux", "PySide6/Qt/plugins/platforms/libqoffscreen.so", True),
        ("linux", "PySide6/Qt/lib/libicudata.so.73", True),
        ("linux", "pyqtgraph/colors/maps/viridis.csv", True),
        ("linux", "PySide6/Qt/lib/libQt6WaylandCompositor.so.6", False),  # GPL only
        ("linux", "PySide6/Qt/plugins/platforminputcontexts/libqtvirtualkeyboardplugin.so", False),
        ("win32", "PySide6\\Qt6Widgets.dll", True),
        ("win32", "PySide6\\QtCore.pyd", True),
        ("win32", "PySide6\\plugins\\platforms\\qwindows.dll", True),
        ("win32", "PySide6\\Qt6VirtualKeyboard.dll", False),
        ("win32", "PySide6\\opengl32sw.dll", False),
        ("darwin", "PySide6/Qt/lib/QtGui.framework/Versions/A/QtGui", True),
        ("darwin", "PySide6/Qt/plugins/platforms/libqcocoa.dylib", True),
        ("darwin", "PySide6/Qt/lib/QtQuick.framework/Resources/Info.plist", False),
    ],
)
def test_only_the_used_parts_of_qt_are_taken(platform, name, wanted):
    assert contents.is_wanted((name, f"/env/site-packages/{name}", "BINARY"), platform) == wanted


def test_a_link_goes_with_its_target_and_the_system_keeps_its_libraries():
    for name, wanted in ("QtCore", True), ("QtQml", False):
        link = name, f"PySide6/Qt/lib/{name}.framework/Versions/A/{name}", "SYMLINK"
        assert contents.is_wanted(link, "darwin") == wanted
    for name, wanted in ("libxcb-cursor.so.0", True), ("libstdc++.so.6", False):
        assert contents.is_wanted((name, f"/usr/lib/arch/{name}", "BINARY"), "linux") == wanted


def test_late_modules_and_windows_bindings_are_named():
    assert set(map(module_of, COMMANDS)) < set(contents.hidden_imports())
    files = (
        "winrt/_winrt.cp311-win_amd64.pyd",
        "winrt/windows/foundation/__init__.py",
        "winrt/_winrt.pyi",
    )
    wheel = SimpleNamespace(files=[*map(PurePosixPath, files)])
    assert contents.winrt_modules([wheel]) == ["winrt._winrt", "winrt.windows.foundation"]


@pytest.mark.parametrize(
    ("licence", "binds"),
    [
        ("GPL-3.0-only", True),
        ("MIT AND AGPL-3.0-or-later", True),
        ("GNU General Public License v2 (GPLv2)", True),
        ("GNU Lesser General Public License v3 (LGPLv3)", False),
        ("LGPL-3.0-only OR GPL-2.0-only", False),
        ("GPL-3.0-or-later WITH GCC-exception-3.1", False),
    ],
)
def test_the_gpl_is_told_from_its_relatives(licence, binds):
    assert notices.binds_to_gpl(licence) == binds


def test_notices_follow_what_is_bundled_and_reach_the_about_dialog(monkeypatch, tmp_path):
    qt = str(metadata.distribution("PySide6_Essentials").locate_file("PySide6/__init__.py"))
    found = notices.bundled_packages([("numpy", np.__file__, "PYMODULE"), ("Qt", qt, "PYMODULE")])
    notices.write_notices(found, tmp_path)
    text = (tmp_path / NOTICES).read_text("utf-8")
    for words in ("GNU LESSER GENERAL PUBLIC", "Loup Vaillant", "OpenBLAS", "Python Software"):
        assert words in text
    assert "liblsl" not in text
    monkeypatch.setattr(packages, "resources_dir", lambda: tmp_path)
    assert packages.installed_packages() == found


@pytest.mark.parametrize(
    ("name", "refusal"), [("libreadline.so.8", "under the GPL"), ("libother.so", "is unknown")]
)
def test_the_build_refuses_the_gpl_and_the_unknown(name, refusal, tmp_path):
    with pytest.raises(BuildError, match=refusal):
        notices.bundled_packages([(name, str(tmp_path / name), "BINARY")])


def test_the_build_refuses_too_large_an_installation(tmp_path):
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(350_000_000)
        assert checked_size(tmp_path) == 350_000_000
        file.truncate(350_000_001)
    with pytest.raises(BuildError, match="over the limit of 350 MB"):
        checked_size(tmp_path)
    (tmp_path / "sparse").unlink()


def test_no_binary_looks_for_libraries_in_its_builders_folders(tmp_path):
    require(shutil.which("patchelf"), "patchelf is not installed", on=LINUX)
    searched = {"builder": "/home/demo/lib", "own": "$ORIGIN/lib"}
    for name, place in searched.items():
        run("patchelf", "--set-rpath", place, shutil.copy("/usr/bin/true", tmp_path / name))
    (tmp_path / "text").write_text("no binary")
    forget_builders_folders(tmp_path)
    left = [run("patchelf", "--print-rpath", tmp_path / name).strip() for name in searched]
    assert left == ["", "$ORIGIN/lib"]


def test_qt_reads_the_icons_back(tmp_path):
    icons.write_icons(tmp_path)
    for name in ("solescope.ico", "solescope.icns", "solescope-48.png"):
        image = QImage(str(tmp_path / name))
        assert image.pixelColor(image.width() // 5, image.height() // 2).name() == "#0b6b70"


def test_the_file_type_fits_a_new_session_and_no_other_hdf5(tmp_path):
    tree = ElementTree.parse(ROOT / "tools/installer/debian/solescope.xml")
    mark = tree.find(".//{*}match/{*}match")
    end = int(mark.get("offset").split(":")[1])
    record = "record --virtual --speed max --seconds 1 -o".split()  # noqa: SIM905
    assert main([*record, str(tmp_path / "ours.h5")]) == 0
    h5py.File(tmp_path / "other.h5", "w").close()
    for name, ours in ("ours.h5", True), ("other.h5", False):
        assert (mark.get("value").encode() in (tmp_path / name).read_bytes()[:end]) == ours


def test_the_linux_packages(tmp_path):
    require(shutil.which("dpkg-shlibdeps"), "dpkg-dev is not installed", on=LINUX)
    frozen = stand_in(tmp_path, dict.fromkeys([NOTICES, "_internal/libxcb-cursor.so.0"], b"1"))
    shutil.copy("/usr/bin/true", frozen.folder / "solescope")
    deb, portable = linux.package(frozen, tmp_path)

    def members(part):
        data = subprocess.run(["dpkg-deb", part, deb], capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(data)) as archive:
            return {each.name[2:]: each for each in archive if not each.isdir()}

    assert run("dpkg-deb", "--field", deb, "Depends").startswith("libc6 (>= ")
    # With no script, and no file of its own outside /usr, dpkg has no way to anybody's data.
    assert set(members("--ctrl-tarfile")) == {"control", "md5sums"}
    files = members("--fsys-tarfile")
    assert all(name.startswith("usr/") and each.uid == 0 for name, each in files.items())
    assert files["usr/lib/solescope/solescope"].mode == 0o755
    assert "usr/lib/udev/rules.d/70-solescope.rules" in files
    assert not [name for name in files if "xcb" in name]
    root = frozen.scratch / "root"
    assert all((root / name).exists() for name in files)  # no link dangles
    menu = configparser.ConfigParser(interpolation=None)
    menu.read(root / "usr/share/applications/solescope.desktop")
    entry = menu["Desktop Entry"]
    assert f"usr/bin/{entry['Exec'].split()[0]}" in files
    assert f"usr/share/icons/hicolor/48x48/apps/{entry['Icon']}.png" in files
    assert entry["MimeType"][:-1] in (root / "usr/share/mime/packages/solescope.xml").read_text()
    with tarfile.open(portable) as archive:
        assert archive.getmember(f"Solescope-{VERSION}/solescope").mode == 0o755
        assert f"Solescope-{VERSION}/_internal/libxcb-cursor.so.0" in archive.getnames()
