"""Notes and markers, and the reference values with their sources."""

from desktop.report import words
from desktop.report.canvas import COMPACT, SMALL, Style
from desktop.report.content import Content
from desktop.report.first_page import is_cut, trial_text
from desktop.report.flow import Block, Cell, caption, heading, paragraph, subheading, table

_MOST_MARKERS = 200


def notes_section(content: Content, width: float) -> list[Block]:
    about = trial_text(content)
    notes = {
        "For this report": content.notes,
        "Title and conditions": about * is_cut(about),
        "On this session": content.trial.notes,
        "On the patient": content.patient.notes if content.patient else "",
    }
    blocks: list[Block] = []
    for title, text in notes.items():
        if text.strip():
            blocks += subheading(title, width, 9 * bool(blocks))
            blocks += paragraph(text.strip("\n").rstrip(), width, Style(8.5), "natural")
    if markers := content.recording.markers:
        blocks += subheading("Markers", width, 9 * bool(blocks))
        shown = markers[:_MOST_MARKERS]
        if any(marker.text for marker in shown):
            for marker in shown:
                blocks += paragraph(f"At {marker.time_s:,.2f} s:\t{marker.text}", width)
        else:
            blocks += paragraph(f"At {'; '.join(f'{m.time_s:,.2f}' for m in shown)} s.", width)
        if len(markers) > len(shown):
            blocks += caption(f"The first {len(shown)} of {len(markers):,}.", width)
    return [*heading("Notes", width), *blocks[1:]] if blocks else []


def references_section(content: Content, width: float) -> list[Block]:
    rows: list[list[Cell]] = []
    shared = ""
    for reference in (each for each in content.references.values() if each.in_use):
        values = f"{words.sentence(reference.values_text)}. {reference.remark}".rstrip()
        cited = f"{reference.citation}. Population: {reference.population}."
        rows.append([reference.title, values, ("The same." if cited == shared else cited, SMALL)])
        shared = cited
    if not rows:
        return []
    heads = ["Reference", "Value", "Source and population"]
    text = (
        "Each holds for its population, and may not for this patient. A CV is flagged for either "
        "foot; the first page’s table has the mean of both. None of these values, alone or "
        "together, tells how likely a person is to fall."
    )
    listing = table(heads, rows, [26, 34, 40], width, (0, 1, 2), COMPACT)
    return [*heading("Reference values", width), *listing, *caption(text, width)]
