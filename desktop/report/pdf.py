"""Writes a recording's report. It may run in any thread."""

import os
import re
import sys
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QLoggingCategory, QMarginsF
from PySide6.QtGui import QFontDatabase, QPageSize, QPainter, QPdfWriter
from PySide6.QtWidgets import QApplication

from desktop import __version__
from desktop.errors import SolescopeError
from desktop.model.progress import Progress, part_of, unwatched
from desktop.model.references import NOT_A_DEVICE
from desktop.report import (
    activity_pages,
    force_pages,
    gait_pages,
    instability_pages,
    notes_pages,
    pressure_pages,
    provenance_pages,
    steps_pages,
    words,
)
from desktop.report.canvas import SMALL, TINY, Canvas, Text, elided, without_glyphs
from desktop.report.content import Content, gather
from desktop.report.first_page import first_page, title
from desktop.report.flow import Block, draw_all, paginate
from desktop.report.request import Request, Written
from desktop.storage.files import replacing_bytes

_PAPERS = {"a4": QPageSize.PageSizeId.A4, "letter": QPageSize.PageSizeId.Letter}
_MARGIN, _TOP, _BOTTOM = 40.0, 46.0, 52.0
_DOTS_PER_POINT = 10
_SECTIONS = (
    gait_pages.outcome_section,
    gait_pages.gait_section,
    instability_pages.instability_section,
    pressure_pages.pressure_section,
    force_pages.force_section,
    pressure_pages.gait_line_section,
    force_pages.weight_bearing_section,
    force_pages.sway_section,
    pressure_pages.foot_type_section,
    activity_pages.activity_section,
    notes_pages.notes_section,
    notes_pages.references_section,
    provenance_pages.provenance_section,
    steps_pages.steps_section,
)


def start_qt() -> None:
    """Fonts need an application, though no display. Call it in the main thread."""
    if QApplication.instance() is None:
        os.environ.pop("QT_QPA_PLATFORMTHEME", None)  # GTK's ends the program without a display
        QLoggingCategory.setFilterRules("qt.text.font.db=false")  # we say what is missing, once
        # On these, only the native platform knows the system's fonts, and it needs no display.
        native = sys.platform in ("win32", "darwin")
        QApplication(["solescope", *([] if native else ["-platform", "offscreen"])])


def write_report(request: Request, out: Path, progress: Progress = unwatched) -> Written:
    """`out` is replaced only by a whole report. `progress` cancels by raising `Cancelled`."""
    request.check(out)
    start_qt()
    if not QFontDatabase.families():
        raise SolescopeError("This system has no fonts. Install one, such as DejaVu Sans.")
    content = gather(request, part_of(progress, 0, 0.8))
    warning = _glyph_warning(content)
    paper = QPageSize(_PAPERS[request.paper])
    size = paper.sizePoints()
    width, room = size.width() - 2 * _MARGIN, size.height() - _TOP - _BOTTOM
    first, blocks = first_page(content, width, room, warning), []
    for done, section in enumerate(_SECTIONS):
        progress(0.8 + 0.1 * done / len(_SECTIONS))
        blocks += section(content, width)
    *opening, overflow = paginate(first, room)
    # What did not fit on the first page does not get a page to itself.
    pages = (
        [*opening, *paginate(overflow + blocks, room)]
        if opening
        else [overflow, *paginate(blocks, room)]
    )
    document = _document(content, pages, paper, part_of(progress, 0.9, 0.1))
    progress(1.0)
    with replacing_bytes(out, private=True) as file:  # like the sessions
        file.write(document)
    return Written(len(pages), warning)


def _glyph_warning(content: Content) -> str:
    if not (lacking := without_glyphs(content.typed_texts())):
        return ""
    codes = ", ".join(f"U+{ord(each):04X}" for each in lacking[:5]) + ", …" * (len(lacking) > 5)
    return (
        f"No font on this computer has {words.counted(len(lacking), 'character')} of the names or "
        f"notes ({codes}); boxes stand in. Install a font for that script, such as Noto."
    )


def _document(
    content: Content, pages: Sequence[Sequence[Block]], paper: QPageSize, progress: Progress
) -> bytes:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setPageSize(paper)
    writer.setPageMargins(QMarginsF())
    writer.setResolution(72 * _DOTS_PER_POINT)
    writer.setCreator(f"Solescope {__version__}")
    writer.setTitle(title(content))  # viewers and print queues show it, so it names nobody
    with QPainter(writer) as painter:
        painter.setRenderHint(QPainter.RenderHint.LosslessImageRendering)
        painter.scale(_DOTS_PER_POINT, _DOTS_PER_POINT)
        canvas = Canvas(painter)
        for index, page in enumerate(pages):
            progress(index / len(pages))
            if index:
                writer.newPage()
                _running_head(canvas, content, paper)
            draw_all(page, canvas, _MARGIN, _TOP)
            _foot(canvas, content, paper, f"Page {index + 1} of {len(pages)}")
    return _with_spaces(bytes(buffer.data().data()))


def _with_spaces(document: bytes) -> bytes:
    """Qt's tables say that the blank glyph is a tab, which spoils searching and copying."""

    def mended(table: re.Match[bytes]) -> bytes:
        return re.sub(rb"\[.*?\]", lambda codes: codes[0].replace(b"<0009>", b"<0020>"), table[0])

    return re.sub(rb"(?s)beginbfrange.*?endbfrange", mended, document)


def _running_head(canvas: Canvas, content: Content, paper: QPageSize) -> None:
    """So that a loose page finds its patient."""
    right, patient = paper.sizePoints().width() - _MARGIN, content.patient
    who = words.listed([patient.code, patient.name] if patient else content.files[:1])
    when = words.day(content.began_at) if content.began_at else ""
    canvas.label(elided(who or "Anonymous", SMALL, 340), _MARGIN, _TOP - 16)
    canvas.label(words.listed([title(content), when]), right, _TOP - 16, SMALL, "right")


def _foot(canvas: Canvas, content: Content, paper: QPageSize, page: str) -> None:
    size = paper.sizePoints()
    right, y = size.width() - _MARGIN, size.height() - _BOTTOM + 8
    canvas.line(_MARGIN, y, right, y)
    made = "" if content.anonymous else f"Report made {words.day(date.today())}."
    virtual = "From virtual insoles. " * content.recording.virtual
    canvas.text(
        Text(f"{NOT_A_DEVICE}\n{virtual}{made}", TINY, right - _MARGIN - 70), _MARGIN, y + 3
    )
    canvas.label(page, right, y + 7, SMALL, "right")
