"""What goes into the frozen application, and what stays out."""

import re
import sys
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path, PurePath

from tools.installer.product import ROOT

Entry = tuple[str, str, str]  # PyInstaller's: the name in the bundle, the source, the kind

# fmt: off
EXCLUDED_MODULES = [
    # GNU Readline is under the GPL, and so is the database behind `dbm`.
    "readline", "_gdbm", "_dbm", "curses", "_curses",
    # A cluster's workers need Solescope as a Python package, so its client may as well be one.
    "dask", "distributed",
    # Imported by our libraries only if they happen to be installed, or only to test themselves.
    "IPython", "OpenGL", "PIL", "PyInstaller", "_distutils_hack", "_pytest", "bumble", "cffi",
    "chardet", "charset_normalizer", "cryptography", "cupy", "distutils", "fsspec", "hypothesis",
    "importlib_metadata", "jinja2", "lxml", "markdown_it", "matplotlib", "mypy", "numba", "pandas",
    "pip", "pkg_resources", "pygments", "pytest", "requests", "rich", "setuptools", "tkinter",
    "tornado", "trio", "urllib3", "websockets", "yaml",
    "h5py.tests", "pydantic.mypy", "pydantic.v1.mypy", "pydoc_data", "pyqtgraph.examples",
    "pyqtgraph.opengl",
    "PySide6.QtDBus", "PySide6.QtNetwork", "PySide6.QtTest", "PySide6.QtUiTools",
]
# Every Qt library that may be bundled. All are offered under the LGPL, as some others are not.
QT_LIBRARIES = {
    "Core", "DBus", "Gui", "OpenGL", "OpenGLWidgets", "PrintSupport", "Svg", "WaylandClient",
    "Widgets", "XcbQpa",
}
QT_PLUGINS = {
    "qcocoa", "qoffscreen", "qwayland", "qwindows", "qxcb",  # reports are drawn off screen
    "qmacstyle", "qmodernwindowsstyle", "qxdgdesktopportal",
    "qjpeg", "qsvg", "qsvgicon",
    "composeplatforminputcontextplugin", "ibusplatforminputcontextplugin",
    "adwaita", "bradient", "xdg-shell",
    "cupsprintersupport",
}
# fmt: on
# Linux: small libraries that many desktops lack, or name otherwise. All others are the system's.
CARRIED = re.compile(r"lib(bz2|ffi|xcb-(cursor|icccm|image|keysyms|render-util|util))\.so")
_IMPORTED_BY_EXTENSIONS = ("_cffi_backend", "isal.igzip_lib")  # in C, where PyInstaller cannot see
_SYSTEM_FOLDERS = ("/lib/", "/lib64/", "/usr/lib/", "/usr/lib64/")
_QT_LIBRARY = re.compile(r"(?:lib)?Qt6?([A-Z]\w+)\b")
_UNUSED = re.compile(
    r"(.*/)?opengl32sw\.dll|PySide6/(Qt/)?translations/.*|sklearn/datasets/(data|descr|images)/.*"
    r"|pyqtgraph/colors/maps/(?!viridis|CC0).*|.*/tests/.*|.*\.(build|c|cpp|h|pxd|pxi|pyi|pyx|tp)"
    r"|.*\.dist-info/(RECORD|REQUESTED|INSTALLER|direct_url\.json)"
)


def _modules(folder: Path, top: Path) -> list[str]:
    paths = (path.relative_to(top).with_suffix("") for path in folder.rglob("*.py"))
    names = (".".join(path.parts).removesuffix(".__init__") for path in paths)
    return sorted(name for name in names if not name.endswith("__main__"))


def own_modules() -> list[str]:
    """All of them, since commands and dialogs are imported late, some by name."""
    return _modules(ROOT / "desktop", ROOT)


def winrt_modules(packages: Iterable[metadata.Distribution]) -> list[str]:
    """Bleak's bindings on Windows, which import each other by name. Their hook adds the tables."""
    files = (file for each in packages for file in each.files or () if file.parts[0] == "winrt")
    files = (file for file in files if "__pyinstaller" not in file.parts)
    paths = ((*f.parts[:-1], f.name.split(".")[0]) for f in files if f.suffix in (".py", ".pyd"))
    return sorted({".".join(path).removesuffix(".__init__") for path in paths})


def hidden_imports() -> list[str]:
    return [*own_modules(), *_IMPORTED_BY_EXTENSIONS, *winrt_modules(metadata.distributions())]


def own_data() -> list[tuple[str, str]]:
    """Where `desktop.paths` looks for it."""
    images = ROOT / "desktop" / "_native" / "stm32l432"
    return [
        (str(ROOT / "resources"), "desktop/_resources"),
        *((str(images / n), "desktop/_native/stm32l432") for n in ("app.bin", "bootloader.bin")),
    ]


def loaded_by_path() -> list[tuple[str, str]]:
    """The libraries that ctypes opens, which no import leads to."""
    suffix = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
    lsl = Path(str(metadata.distribution("pylsl").locate_file("pylsl/lib")))
    return [
        (str(ROOT / "desktop" / "_native" / f"virtual_insole{suffix}"), "desktop/_native"),
        *((str(path), "pylsl/lib") for path in lsl.glob(f"*lsl{suffix}")),
    ]


def from_the_system(source: str) -> bool:
    python = "-packages/" in source or "lib-dynload" in source or "/libpython" in source
    return source.startswith(_SYSTEM_FOLDERS) and not python


def is_wanted(entry: Entry, platform: str = sys.platform) -> bool:
    name, source, kind = entry
    path = PurePath(name.replace("\\", "/"))
    if kind == "SYMLINK":
        # On Linux each wheel finds its own libraries. Links beside the launcher would force our
        # Qt on the programs that we start, such as a PDF viewer.
        target = (path.parent / source).as_posix()
        return platform != "linux" and is_wanted((target, "", "BINARY"), platform)
    if platform == "linux" and from_the_system(source):
        return bool(CARRIED.match(path.name))
    if path.parts[0] == "PySide6" and "plugins" in path.parts:
        return path.stem.removeprefix("lib") in QT_PLUGINS
    if path.parts[0] == "PySide6" or len(path.parts) == 1:
        named = (found[1] for part in path.parts if (found := _QT_LIBRARY.match(part)))
        if not QT_LIBRARIES.issuperset(named):
            return False
    if path.name.startswith("liblsl.so."):  # copies of liblsl.so
        return False
    return not _UNUSED.fullmatch(path.as_posix())


def is_run_at_start(script: Entry, platform: str = sys.platform) -> bool:
    """PyInstaller's hook for Qt would load it for every command, and point the programs that we
    start at our plug-ins. Qt's Linux wheels find their own."""
    return script[0] != "pyi_rth_pyside6" or platform != "linux"
