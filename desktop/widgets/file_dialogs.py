"""Asks for files and folders, and hands them to the system's viewer."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QStandardPaths, Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFileDialog, QWidget


def choose_files(
    parent: QWidget,
    start: Path,
    chosen: Callable[[list[Path]], object],
    title: str = "Open a session, or the files of one walk",
) -> None:
    dialog = QFileDialog(parent, title, str(start))
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles)
    usual = "*.h5 *.txt *.csv *.tsv *.xlsx *.gz *.hea *.asc *.mva *.lst *.asf"
    dialog.setNameFilters([f"Recordings ({usual})", "All files (*)"])
    _open(dialog, chosen)


def choose_folder(parent: QWidget, start: Path, chosen: Callable[[list[Path]], object]) -> None:
    dialog = QFileDialog(parent, "Folder for new sessions", str(start))
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly)
    _open(dialog, chosen)


def choose_csv(
    parent: QWidget, title: str, start: Path, chosen: Callable[[list[Path]], object]
) -> None:
    choose_new_file(parent, title, start, "CSV tables (*.csv)", lambda path: chosen([path]), True)


def choose_file(
    parent: QWidget, title: str, start: Path, kinds: str, chosen: Callable[[Path], object]
) -> None:
    dialog = QFileDialog(parent, title, str(start), f"{kinds};;All files (*)")
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    _open(dialog, lambda paths: chosen(paths[0]))


def choose_new_file(
    parent: QWidget,
    title: str,
    start: Path,
    kinds: str,
    chosen: Callable[[Path], object],
    replaces: bool = False,
) -> None:
    """Unless the writer `replaces` a file, the dialog does not offer to."""
    dialog = QFileDialog(parent, title, str(start.parent), kinds)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite, not replaces)
    dialog.setDefaultSuffix(start.suffix)
    dialog.selectFile(start.name)
    _open(dialog, lambda paths: chosen(paths[0]))


def documents_folder() -> Path:
    places = QStandardPaths.StandardLocation
    documents = Path(QStandardPaths.writableLocation(places.DocumentsLocation))
    return documents if documents.is_dir() else Path.home()


def unused_path(folder: Path, stem: str, suffix: str) -> Path:
    paths = (folder / f"{stem}{f'-{number}' * (number > 1)}{suffix}" for number in range(1, 1000))
    return next((path for path in paths if not path.exists()), folder / f"{stem}{suffix}")


def _open(dialog: QFileDialog, chosen: Callable[[list[Path]], object]) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.accepted.connect(lambda: chosen([Path(name) for name in dialog.selectedFiles()]))
    dialog.open()


def reveal(path: Path) -> None:
    """Hand a file or folder to the system's own viewer."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(path))
