"""Writes an xlsx workbook straight into its archive.

openpyxl's streaming mode would put the patient's rows into the system's temporary folder, and leave
them there after a cancel. It also stamps the file with the day.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TypeAlias
from xml.sax.saxutils import escape

from openpyxl.utils import get_column_letter

from desktop.model.formulas import FORMULA_SIGNS

MOST_ROWS = 1 << 20
_LONGEST_TEXT = 32_767
_UNDATED = (1980, 1, 1, 0, 0, 0)
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATION = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
# What XML cannot hold, and text that would be read as the escape for it.
_UNFIT = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_BOLD, _QUOTED = 1, 2  # a quoted cell stays text even when it is edited
_STYLES = (
    f'<styleSheet {_MAIN}><fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts><fills count="2">'
    '<fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf/></cellStyleXfs><cellXfs count="3"><xf xfId="0"/>'
    '<xf xfId="0" fontId="1" applyFont="1"/><xf xfId="0" quotePrefix="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
    "</styleSheet>"
)

Row: TypeAlias = Sequence[str | float | None]


@dataclass(frozen=True)
class Sheet:
    name: str
    heads: Sequence[str]
    rows: Iterable[Row]
    widths: Sequence[int] = ()  # of the first columns, in characters; the others fit their heads


def write_workbook(path: Path, sheets: Iterable[Sheet]) -> list[str]:
    """Returns the sheets' names. One with too many rows goes on as "Name 2"."""
    names: list[str] = []
    with zipfile.ZipFile(path, "w") as archive:

        def put(name: str, pieces: Iterable[str]) -> None:
            entry = zipfile.ZipInfo(name, _UNDATED)
            entry.compress_type = zipfile.ZIP_DEFLATED
            with io.TextIOWrapper(archive.open(entry, "w"), "utf-8", newline="") as file:
                file.writelines(chain([_DECLARATION], pieces))

        for sheet in sheets:
            for number, rows in enumerate(_pages(iter(sheet.rows)), 1):
                names.append(sheet.name + f" {number}" * (number > 1))
                put(f"xl/worksheets/sheet{len(names)}.xml", _worksheet(sheet, rows))
        for name, text in _index(names).items():
            put(name, [text])
    return names


def _pages(rows: Iterator[Row]) -> Iterator[Iterable[Row]]:
    yield islice(rows, MOST_ROWS - 1)
    for first in rows:
        yield chain([first], islice(rows, MOST_ROWS - 2))


def _worksheet(sheet: Sheet, rows: Iterable[Row]) -> Iterator[str]:
    widths = [*sheet.widths, *(max(len(h) + 3, 11) for h in sheet.heads[len(sheet.widths) :])]
    letters = [get_column_letter(number) for number in range(1, len(widths) + 1)]
    yield f'<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0">'
    yield '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
    yield "</sheetView></sheetViews><cols>"
    for at, width in enumerate(widths, 1):
        yield f'<col min="{at}" max="{at}" width="{width}" customWidth="1"/>'
    yield "</cols><sheetData>"
    for number, row in enumerate(chain([sheet.heads], rows), 1):
        style = _BOLD if number == 1 else 0
        places = zip(letters, row, strict=False)
        cells = "".join([_cell(f"{letter}{number}", value, style) for letter, value in places])
        yield f'<row r="{number}">{cells}</row>'
    yield "</sheetData></worksheet>"


def _cell(place: str, value: str | float | None, style: int) -> str:
    if isinstance(value, str):
        text = _UNFIT.sub(lambda found: f"_x{ord(found[0]):04X}_", value[:_LONGEST_TEXT])
        style = _QUOTED if value.lstrip().startswith(FORMULA_SIGNS) else style
        inline = f'<is><t xml:space="preserve">{escape(text)}</t></is>'
        return f'<c r="{place}" s="{style}" t="inlineStr">{inline}</c>' if value else ""
    known = value is not None and math.isfinite(value)
    return f'<c r="{place}"><v>{value}</v></c>' if known else ""


def _index(names: Sequence[str]) -> dict[str, str]:
    """The parts that tie the sheets together."""

    def relations(parts: Iterable[tuple[str, str]]) -> str:
        links = "".join(
            f'<Relationship Id="rId{number}" Type="{_RELATION}/{kind}" Target="{target}"/>'
            for number, (kind, target) in enumerate(parts, 1)
        )
        namespace = f"{_SCHEMAS}/package/2006/relationships"
        return f'<Relationships xmlns="{namespace}">{links}</Relationships>'

    parts = [("worksheet", f"worksheets/sheet{n}.xml") for n in range(1, len(names) + 1)]
    parts.append(("styles", "styles.xml"))
    types = "".join(
        f'<Override PartName="/xl/{target}" ContentType="{_TYPE}.{kind}+xml"/>'
        for kind, target in (("sheet.main", "workbook.xml"), *parts)
    )
    sheets = "".join(
        f'<sheet name="{name}" sheetId="{n}" r:id="rId{n}"/>' for n, name in enumerate(names, 1)
    )
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default Extension="rels" '
            'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>'
        ),
        "_rels/.rels": relations([("officeDocument", "xl/workbook.xml")]),
        "xl/_rels/workbook.xml.rels": relations(parts),
        "xl/styles.xml": _STYLES,
        "xl/workbook.xml": (
            f'<workbook {_MAIN} xmlns:r="{_RELATION}"><bookViews><workbookView/></bookViews>'
            f"<sheets>{sheets}</sheets></workbook>"
        ),
    }
