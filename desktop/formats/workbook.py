"""An xlsx workbook's largest sheet as tab-separated text, so that every reader takes it."""

import io
import warnings
import zipfile
from datetime import datetime, time, timedelta
from typing import Any

import openpyxl

from desktop.errors import InputError, SolescopeError
from desktop.model.progress import Progress

MAX_UNPACKED_BYTES = 256 << 20
MAX_CELLS = 10_000_000
_MAX_OTHER_BYTES = 32 << 20  # texts and styles, which are loaded whole
_MAX_ROWS = 1 << 20
_MAX_CHARACTERS = 256 << 20  # one shared text can be named by millions of cells
_BYTES_PER_CELL = 36  # roughly, for the progress bar
_REPORT_CELLS = 20_000
_TOO_LARGE = (
    f"too large: the limit for a workbook is {MAX_UNPACKED_BYTES >> 20} MiB unpacked and "
    f"{MAX_CELLS:,} cells. Save the sheet as CSV."
)


def sheet_as_text(content: bytes, progress: Progress) -> tuple[str, str]:
    """The text, and a remark if there are other sheets."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never unpacks more than a member declares.
            sizes = {member.filename: member.file_size for member in archive.infolist()}
        _check_sizes(sizes)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            sheets: list[Any] = book.worksheets
            sheet = max(sheets, key=lambda each: sizes[each._worksheet_path])
            text = _as_text(sheet, sizes[sheet._worksheet_path], progress)
    except SolescopeError:
        raise
    except Exception:  # zip, XML and openpyxl each have their own
        raise InputError(
            "this workbook or zip archive is damaged or cut short. Copy or save it again."
        ) from None
    remark = f"of its {len(sheets)} sheets the largest, '{sheet.title}', was read."
    return text, remark if len(sheets) > 1 else ""


def _check_sizes(sizes: dict[str, int]) -> None:
    if "[Content_Types].xml" not in sizes:
        raise InputError(
            "this is a zip archive, but no xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )
    others = sum(
        size for name, size in sizes.items() if "/worksheets/" not in name and "/media/" not in name
    )
    if sum(sizes.values()) > MAX_UNPACKED_BYTES or others > _MAX_OTHER_BYTES:
        raise InputError(_TOO_LARGE)


def _as_text(sheet: Any, size_bytes: int, progress: Progress) -> str:
    sheet.reset_dimensions()  # some programs state them wrongly
    lines: list[str] = []
    cells = characters = reported = 0
    for row in sheet.iter_rows(values_only=True):
        texts = list(map(_cell_text, row))
        if sum(map(bool, texts)) > 1:  # a lone cell may hold a whole line of a text file
            texts = list(map(_one_cell, texts))
        cells += len(row)
        characters += sum(map(len, texts))
        if cells > MAX_CELLS or len(lines) > _MAX_ROWS or characters > _MAX_CHARACTERS:
            raise InputError(_TOO_LARGE)
        lines.append("\t".join(texts))
        if cells - reported > _REPORT_CELLS:
            reported = cells
            progress(min(1.0, cells * _BYTES_PER_CELL / size_bytes))
    return "\n".join(lines) + "\n"


def _one_cell(text: str) -> str:
    """Without what would part it, or would quote the rest of the row."""
    return (text.replace('"', "") if text.count('"') % 2 else text).replace("\t", " ")


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return value.replace("\n", " ").replace("\r", " ")
    if isinstance(value, float) and (text := str(value))[-4:-3] == ".":
        return f"{text}0" if text[-3:].isdigit() else text  # 1.125 could pass for thousands
    if isinstance(value, timedelta):
        value = (datetime.min + value).time()
    return value.isoformat() if isinstance(value, datetime | time) else str(value)
