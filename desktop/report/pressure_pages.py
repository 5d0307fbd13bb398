"""Pressure maps, regions, the gait line and foot type."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from desktop.analysis.pedobarography.measures import (
    CENTRE_MEASURES,
    MAPS,
    NOT_A_DIAGNOSIS,
    PHASES,
    PRESSURE_MEASURES,
    Measure,
    withheld,
)
from desktop.analysis.pedobarography.phase_maps import THIRDS
from desktop.analysis.pedobarography.results import (
    Finding,
    region_columns,
    region_rows,
    spreads_by_foot,
)
from desktop.model.units import SIDES, Floats, Side
from desktop.report import words
from desktop.report.canvas import SMALL_STRONG, STRONG
from desktop.report.content import Content
from desktop.report.flow import (
    GUTTER,
    Block,
    beside,
    caption,
    heading,
    paragraph,
    space,
    subheading,
    table,
)
from desktop.report.soles import (
    ASPECT,
    SCALE_WIDTH,
    Scale,
    gait_line_sole,
    pressure_sole,
    scale_bar,
)

BySide = Mapping[Side, Floats]
_SMALL_SOLE, _LARGE_SOLE = 118.0, 170.0


def scales_for(content: Content, maps: Sequence[BySide]) -> dict[Side, Scale]:
    """One for all these maps, or one a foot if only one foot is calibrated."""
    units = {side: content.pressure.feet[side].pressure_units for side in maps[0]}
    return {
        side: Scale.over([v for each in maps for s, v in each.items() if units[s] == own], own)
        for side, own in units.items()
    }


def _bars(scales: Mapping[Side, Scale], height: float) -> Block:
    if len(set(scales.values())) == 1:
        return scale_bar(next(iter(scales.values())), height)
    bars = (scale_bar(scale, height, side) for side, scale in scales.items())
    return beside(*((SCALE_WIDTH * index, [bar]) for index, bar in enumerate(bars)))


def map_pair(
    content: Content, values: BySide, scales: Mapping[Side, Scale], height: float, bar: bool = False
) -> Block:
    columns = []
    for index, side in enumerate(SIDES):
        layout = content.pressure.feet[side].layout if side in values else None
        scale = scales.get(side, Scale(1, ""))
        sole = pressure_sole(side, layout, values.get(side), scale, height)
        columns.append((index * ASPECT * height, [sole]))
    return beside(*columns, *[(2 * ASPECT * height + 6, [_bars(scales, height)])] * bar)


def _map_row(content: Content, maps: Mapping[str, BySide], width: float) -> Block:
    scales = scales_for(content, list(maps.values()))
    pitch = (width - SCALE_WIDTH * len(set(scales.values()))) / len(maps)
    height = min(_SMALL_SOLE, (pitch - 10) / (2 * ASPECT))
    columns = [
        (
            index * pitch,
            [
                *paragraph(title, 2 * ASPECT * height, SMALL_STRONG, "centre"),
                space(2),
                map_pair(content, values, scales, height),
            ],
        )
        for index, (title, values) in enumerate(maps.items())
    ]
    row = beside(*columns, (len(maps) * pitch, [_bars(scales, height + 10)]))
    return replace(row, with_next=True)


def pressure_section(content: Content, width: float) -> list[Block]:
    feet = content.pressure.feet
    if not (maps := {side: foot.maps for side, foot in feet.items() if foot.maps}):
        return []
    stepped, blocks = all(feet[side].counted_steps for side in maps), heading("Pressure", width)
    whole = {
        name: {side: getattr(each, name) for side, each in maps.items()}
        for name in ("mean", "peak")
    }
    if phases := content.phases:
        steps = ", ".join(f"{side} {each.steps}" for side, each in phases.items())
        for name, values in whole.items():
            row = {"Whole stance": values} | {
                title: {side: getattr(each, name)[index] for side, each in phases.items()}
                for index, title in enumerate(THIRDS)
            }
            blocks += subheading(MAPS[name].label, width, above=6 * (name == "peak"))
            blocks[-2] = replace(blocks[-2], with_next=True)
            blocks.append(_map_row(content, row, width))
        text = f"The phases are thirds of the stance. Steps averaged for them: {steps}."
    else:
        scales = scales_for(content, list(whole.values()))
        columns = [
            [
                *subheading(MAPS[name].label, 150, above=0),
                map_pair(content, values, scales, _LARGE_SOLE, bar=name == "peak"),
            ]
            for name, values in whole.items()
        ]
        blocks.append(beside((0, columns[0]), (190, columns[1])))
        text = "Over the steps." if stepped else "Over all samples, as a foot took no steps."
    blocks += caption(f"{text} Seen from above; the colours between cells are estimated.", width)
    blocks += _regions(content, width)
    if rows := measure_table(content, PRESSURE_MEASURES | PHASES, width):
        blocks += [*subheading("Each step", width), *rows]
    return blocks + not_given(content, [*PRESSURE_MEASURES, *PHASES], width)


def measure_table(content: Content, measures: Mapping[str, Measure], width: float) -> list[Block]:
    """Mean ± SD by side; nothing if no measure is known."""
    feet = list(content.pressure.feet.values())
    rows = [
        [measure.title, *(words.mean_and_sd(spread, measure.decimals) for spread in spreads)]
        for measure, spreads in spreads_by_foot(measures, feet)
    ]
    heads = ["Mean ± SD", *(foot.side.title() for foot in feet)]
    return table(heads, rows, [17, *[10] * len(feet)], width) if rows else []


def not_given(content: Content, names: Iterable[str], width: float) -> list[Block]:
    reasons = [
        *(foot.unavailable for foot in content.pressure.feet.values()),
        content.pressure.unavailable,
    ]
    return caption(" ".join(withheld(reasons, names)), width)


def _regions(content: Content, width: float) -> list[Block]:
    feet = list(content.pressure.feet.values())
    columns = region_columns(feet)
    if not columns:
        return []
    heads = ["Region", *(f"{foot.side.title()}\n{measure.title}" for foot, _, measure in columns)]
    rows = []
    for region, half, values in region_rows(feet):
        cells = [words.number(v, m.decimals) for v, (_, _, m) in zip(values, columns, strict=True)]
        rows.append([f"    {half}" if half else (region.title(), STRONG), *cells])
    return [*subheading("Regions", width), *table(heads, rows, [1] * len(heads), width)]


def gait_line_section(content: Content, width: float) -> list[Block]:
    feet = [foot for foot in content.pressure.feet.values() if foot.centre and foot.layout]
    if not feet:
        return []
    pitch = ASPECT * _LARGE_SOLE + 4
    soles = [
        (index * pitch, [gait_line_sole(foot, _LARGE_SOLE)]) for index, foot in enumerate(feet)
    ]
    offset = 2 * pitch + GUTTER
    text = (
        "The centre of pressure from contact (open dot) to toe-off (filled dot): the mean path "
        "over single steps. Start and end are measured from the back of the heel."
    )
    figures = [
        *measure_table(content, CENTRE_MEASURES, width - offset),
        *caption(text, width - offset),
        *not_given(content, CENTRE_MEASURES, width - offset),
    ]
    return [*heading("Gait line", width), beside(*soles, (offset, figures))]


def foot_type_section(content: Content, width: float) -> list[Block]:
    half, feet = (width - GUTTER) / 2, content.pressure.feet
    blocks: list[Block] = []
    kinds = (
        ("tendency", "tendency", "Medial load {:.0f} %; neutral is {:g} to {:g}."),
        ("arch_index", "arch", "Arch index {:.2f}; medium is {:g} to {:g}."),
    )
    for name, title, form in kinds:
        found: dict[Side, Finding] = {
            s: x for s, foot in feet.items() if (x := getattr(foot, name))
        }
        columns = [
            [
                *paragraph(f"{side.title()} {title}: {each.verdict}", half, STRONG),
                *paragraph(f"{form.format(each.index, *each.middle)} {each.suggestion}", half),
            ]
            for side, each in found.items()
        ]
        if found:
            row = beside(*((index * (half + GUTTER), each) for index, each in enumerate(columns)))
            blocks += [space(7)] * bool(blocks) + [replace(row, with_next=True)]
            blocks += caption(" ".join(dict.fromkeys(e.caution for e in found.values())), width)
    return (
        [*heading("Foot type", width), *blocks, *caption(NOT_A_DIAGNOSIS, width)] if blocks else []
    )
