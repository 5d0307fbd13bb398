"""Who, when, the key measures, both pressure maps, the flags and the data's quality."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from desktop.analysis.assessments import NAMES
from desktop.analysis.references import Flag, is_steady_walking
from desktop.model.clinic import Assessment
from desktop.report import words
from desktop.report.canvas import (
    ACCENT,
    ATTENTION,
    BODY,
    CAUTION,
    MUTED,
    PAPER,
    SMALL,
    SMALL_STRONG,
    STRONG,
    Canvas,
    Style,
    elided,
    path_of,
)
from desktop.report.content import Content
from desktop.report.flow import (
    GUTTER,
    Block,
    beside,
    caption,
    heading,
    height_of,
    indented,
    paragraph,
    space,
)
from desktop.report.force_pages import force_chart, sway_charts
from desktop.report.gait_pages import course_chart, cycle_bars
from desktop.report.key_table import key_table
from desktop.report.pressure_pages import map_pair, scales_for
from desktop.report.soles import ASPECT, SCALE_WIDTH

_MAPS_WIDTH = 225.0
_LEAST_SOLE = 110.0
_INDENT = 13.0
_LONGEST_NOTES = 700
_LONGEST_TITLE = 200  # the whole of a longer one is among the notes
_COLOURS = {"attention": ATTENTION, "caution": CAUTION, "note": MUTED}


def title(content: Content) -> str:
    standing = content.trial.assessment is Assessment.QUIET_STANDING
    return "Standing report" if standing else "Gait report"


def trial_text(content: Content) -> str:
    return words.listed([content.trial.title, ", ".join(content.trial.labels)])


def is_cut(text: str) -> bool:
    return len(text) > _LONGEST_TITLE or "\n" in text


def first_page(content: Content, width: float, room: float, warning: str) -> list[Block]:
    """The maps shrink to make it fit. What room is left goes to notes, then to charts."""
    top = [*_masthead(content, width), *_who_and_when(content, width)]
    top += [*_heading("Key measures", width), *key_table(content, width)]
    bottom = _quality(content, width, warning)
    spare = room - height_of([*top, *bottom]) - 1
    flags_width = width - _MAPS_WIDTH - GUTTER
    pictures, flags = _pictures(content, spare), _flags(content, flags_width)
    notes = _notes(content, width)
    if height_of(notes) <= spare - max(height_of(pictures), height_of(flags)):
        bottom, spare = bottom + notes, spare - height_of(notes)
    for chart in _charts(content, flags_width):
        if height_of([*flags, *chart]) <= spare:
            flags += chart
    if height_of(flags) > room - height_of(top):  # they must be free to flow on
        return [*top, *_flags(content, width), *pictures, *bottom]
    return [*top, beside((0, pictures), (_MAPS_WIDTH + GUTTER, flags)), *bottom]


def _notes(content: Content, width: float) -> list[Block]:
    """Short ones; all are given in full further on."""
    text = "\n".join(filter(None, [content.notes.strip(), content.trial.notes.strip()]))
    if not text:
        return []
    if len(text) > _LONGEST_NOTES or text.count("\n") > 5:
        text = "See Notes, further on."
    return [*_heading("Notes", width), *paragraph(text, width, BODY, "natural")]


def _charts(content: Content, width: float) -> Iterator[list[Block]]:
    feet = content.pressure.feet.values()
    if any(foot.maps for foot in feet) and (bars := cycle_bars(content.gait.summary, width)):
        yield [*_heading("Gait cycle", width), *bars]
    stepping = [foot for foot in feet if foot.force]
    if len({foot.force_units for foot in stepping}) == 1:
        yield [*_heading("Force under the foot", width), force_chart(stepping, width, 125)]
    elif sway := sway_charts(content, width / 2):
        yield [*_heading("Standing sway", width), sway]


def _heading(text: str, width: float) -> list[Block]:
    return heading(text, width, size=10, above=11)


def _masthead(content: Content, width: float) -> list[Block]:
    name = paragraph(title(content), 170, Style(18, True, ACCENT))
    clinic = paragraph(" ".join(content.clinic.split()), width - 180, Style(10, True), "right")
    blocks = [beside((0, name), (180, [space(6), *clinic]))]
    if content.recording.virtual:
        text = "From virtual insoles: a demonstration, not a measurement of a patient."
        blocks += paragraph(text, width, Style(8.5, True, "#5a35a3"))
    return [*blocks, space(8)]


def _who_and_when(content: Content, width: float) -> list[Block]:
    half, large = (width - GUTTER) / 2, Style(12, True)
    patient = content.patient
    who = paragraph("Patient", half, SMALL_STRONG)
    unnamed = "Anonymous" if content.anonymous else "Not assigned to a patient"
    name = patient and (patient.name or patient.code)
    who += paragraph(
        " ".join((name or unnamed).split()), half, large if len(name or "") < 60 else STRONG
    )
    if patient:
        born = patient.birth_date and f"born {words.day(patient.birth_date)}"
        sizes = {"{:g} cm": patient.height_cm, "{:g} kg": patient.mass_kg}
        sizes["shoe EU {:g}"] = patient.shoe_size_eu
        body = [form.format(value) for form, value in sizes.items() if value]
        body.append(f"affected side: {patient.affected_side}" if patient.affected_side else "")
        code = f"Code {patient.code}" if patient.name else ""
        for line in ([code, born or "", content.age, patient.sex or ""], body):
            who += paragraph(words.listed(line), half) if any(line) else []
    elif content.files:
        who += paragraph(elided(", ".join(content.files), BODY, 1.8 * half), half)
    undated = "Date withheld" if content.anonymous else "Date not recorded"
    began_at = content.began_at
    when = f"{words.day(began_at)} {began_at:%H:%M}" if began_at else undated
    test = paragraph("Test", half, SMALL_STRONG)
    test += paragraph(NAMES[content.trial.assessment] if patient else "Recording", half, large)
    first_s, last_s = content.recording.span_s
    test += paragraph(words.listed([when, words.duration(last_s - first_s)]), half)
    if about := trial_text(content):
        test += paragraph(elided(about, BODY, half) if is_cut(about) else about, half)
    return [beside((0, who), (half + GUTTER, test))]


def _pictures(content: Content, room: float) -> list[Block]:
    width, feet = _MAPS_WIDTH, content.pressure.feet
    peaks = {side: foot.maps.peak for side, foot in feet.items() if foot.maps}
    if not peaks:
        why = "There are no pressure maps without readings from pressure cells."
        if not (bars := cycle_bars(content.gait.summary, width)):
            return [*_heading("Pressure", width), *paragraph(why, width)]
        blocks = [*_heading("Gait cycle", width), *bars]
        course = [space(8), *course_chart(content, "stride_time_s", width)]
        blocks += course * (height_of([*blocks, *course]) + 25 < room)
        return blocks + caption(why, width)
    stepped = all(feet[side].counted_steps for side in peaks)
    text = "Each place’s peak in a step, averaged." if stepped else "Each place’s highest reading."
    layouts = [foot.layout for foot in feet.values() if foot.layout]
    if any(layout.name == "generic" for layout in layouts):
        text += " The cells’ places are not known: the map shows only their order."
    elif any(not layout.y_mm.any() for layout in layouts):
        text += " The cells’ places across the foot are not known."
    if (left_pct := content.pressure.walking_left_load_pct) is not None:
        text += f"\nLoad: left {left_pct:.0f} %, right {100 - round(left_pct)} %."
    above, below = _heading("Peak pressure", width), caption(text, width)
    scales = scales_for(content, [peaks])
    widest = (width - SCALE_WIDTH * len(set(scales.values())) - 6) / (2 * ASPECT)
    height = min(widest, max(room - height_of([*above, *below]) - 16, _LEAST_SOLE))
    return [*above, space(2), map_pair(content, peaks, scales, height, bar=True), *below]


def _flags(content: Content, width: float) -> list[Block]:
    blocks = _heading("Flags", width)
    for flag in content.flags:
        cited = (f"{each.short_source}. Population: {each.population}." for each in flag.references)
        source = " ".join(dict.fromkeys(cited))
        lines = [
            *paragraph(flag.headline, width - _INDENT, Style(9, True, _COLOURS[flag.level])),
            *paragraph(words.unbroken(flag.detail), width - _INDENT),
            *paragraph(elided(source, SMALL, 1.8 * width), width - _INDENT, SMALL),
        ]
        blocks += [*_marked(flag, lines), space(5)]
    if not content.flags:
        judged = content.gait.summary.strides and is_steady_walking(content.trial.assessment)
        text = "No reference limit applies to these results."
        if judged or "tug_s" in content.outcome.values:
            text = "None of the results that could be judged is beyond its reference limit."
        blocks += [*paragraph("No flags", width, Style(9, True)), *paragraph(text, width)]
    return blocks


def _marked(flag: Flag, lines: Sequence[Block]) -> list[Block]:
    """The levels differ in shape as well as in colour."""
    colour = _COLOURS[flag.level]

    def draw(canvas: Canvas, x: float, y: float) -> None:
        if flag.level == "attention":
            canvas.box(x + 0.5, y + 2, 7, 7, colour)
        elif flag.level == "caution":
            canvas.shape(path_of([x, x + 8, x + 4], [y + 8, y + 8, y + 1]), colour)
        else:
            canvas.dot(x + 4, y + 5, 3, PAPER, colour)

    first = beside((0, [Block(0, draw)]), (_INDENT, lines[:1]))
    return [replace(first, with_next=len(lines) > 1), *indented(_INDENT, lines[1:])]


def _quality(content: Content, width: float, warning: str) -> list[Block]:
    summary, selection = content.gait.summary, content.gait.settings.selection
    feet, (first_s, last_s) = content.recording.feet, content.recording.span_s
    received = ", ".join(
        f"{side} {math.floor(10 * foot.received_pct) / 10:g} %"
        for side, foot in feet.items()
        if foot.received_pct is not None
    )
    facts = [f"Samples present: {received}."]
    if summary.strides:
        steady = ", ".join(
            f"{s} {f.steady_strides:,} of {f.strides:,}" for s, f in summary.feet.items()
        )
        facts.append(f"Steady strides: {steady}.")
    if (selection.from_s, selection.to_s) != (None, None):
        from_s, to_s = (min(max(end_s, first_s), last_s) for end_s in selection.span_s)
        counts = f"Only {from_s:,.1f} to {to_s:,.1f} s counts."
        facts.append(counts if from_s < to_s else "The chosen span lies outside the recording.")
    if selection.excluded:
        facts.append(f"{words.counted(len(selection.excluded), 'stride')} excluded by the user.")
    if summary.notices or content.pressure.notices:
        facts.append("See also the notices under Provenance.")
    blocks = [*_heading("Data quality", width), *paragraph(" ".join(facts), width)]
    flags = [
        *content.quality,
        *(Flag("note", "About the test", text) for text in content.outcome.notices),
    ]
    flags += [Flag("caution", "Missing characters", warning)] * bool(warning)
    for flag in flags:
        lines = paragraph(f"{flag.headline}. {flag.detail}", width - _INDENT)
        blocks += [space(2), *_marked(flag, lines)]
    return blocks
