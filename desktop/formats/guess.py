"""A first column map from a table's names, for the user to correct; and which preset fits."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from desktop.formats.any_table import CLOCK, AnyTable, name_key
from desktop.formats.quantities import (
    ACC_M_S2,
    FORCE_N,
    GYR_DEG_S,
    PRESSURE_KPA,
    TIME_S,
    unit_named,
)
from desktop.model.column_map import SIGNALS, Column, ColumnMap, Signal
from desktop.model.units import AXES, Side

_WORDS = {
    "time": r"t|time\w*|millis|seconds?|clock|zeit|frame|sample",
    "acc": r"a|acc\w*",
    "gyr": r"g|gyr\w*|angular|omega",
    "force": r"total|sum|grf",
    "pressure": r"p|s|ch|fsr|press\w*|sensor|cell|druck|heel|arch|mid\w*|fore\w*|ball|meta\w*"
    r"|toes?|hallux|medial|lateral",
}
_SIDES: dict[str, Side] = {"l": "left", "left": "left", "r": "right", "right": "right"}


def guess_map(found: AnyTable) -> ColumnMap:
    """Units are taken only where the file states them."""
    columns = [_column(n, label) for n, label in zip(found.table.names, found.labels, strict=True)]
    times = [index for index, column in enumerate(columns) if column.signal == "time"]
    # A time is better than a frame number.
    times.sort(key=lambda index: not re.match(r"t|zeit|milli|sec|clock", columns[index].name))
    for index in times[1:]:
        columns[index] = Column(columns[index].name)
    if not any(column.side for column in columns if column.signal):
        columns = [replace(column, side=None) for column in columns]

    def unit(signal: str, units: Mapping[str, float]) -> str:
        own = (c for c in columns if c.signal and c.signal.startswith(signal))
        return next(filter(None, (stated_unit(found, c.name, units) for c in own)), "")

    first_time = "".join(found.first_rows[0][times[0] :][:1]) if times else ""
    return ColumnMap(
        tuple(columns),
        time_unit="clock" if CLOCK.fullmatch(first_time) else unit("time", TIME_S),
        pressure_unit=unit("pressure", PRESSURE_KPA | FORCE_N),
        force_unit=unit("force", FORCE_N),
        acc_unit=unit("acc", ACC_M_S2),
        gyr_unit=unit("gyr", GYR_DEG_S),
    )


def fitting_preset(found: AnyTable, presets: Sequence[ColumnMap]) -> ColumnMap | None:
    """The first whose used columns are all there, unless the table has signals new to it."""
    names = set(found.keys)
    signals = {name_key(column.name) for column in guess_map(found).columns if column.signal}
    for preset in presets:
        seen = {name_key(column.name) for column in preset.columns}
        used = {name_key(column.name) for column in preset.columns if column.signal}
        if (used <= names and signals <= seen) if found.has_header else names == seen:
            return preset
    return None


def applied(preset: ColumnMap, found: AnyTable) -> ColumnMap:
    """The preset on this table's columns, whether it fits or not; new ones are left out."""
    known = {name_key(column.name): column for column in preset.columns}
    kept = [column for key, column in known.items() if key in found.keys]
    new = [Column(name) for name in found.table.names if name_key(name) not in known]
    return replace(preset, columns=(*kept, *new))


def _column(name: str, label: str) -> Column:
    bare = re.sub(r"[\[(].*?[\])]", " ", label)
    bare = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold()
    bare = re.sub(r"\b(a|g|acc|accel|gyr|gyro)([xyz])\b", r"\1 \2", bare.replace("_", " "))
    words = re.findall(r"[^\W\d]+|\d+", bare)
    side = next((_SIDES[word] for word in words if word in _SIDES), None)
    axis = next((word for word in words if word in AXES), None)
    numbered = any(word.isdigit() for word in words)
    kinds = [kind for kind, known in _WORDS.items() if any(re.fullmatch(known, w) for w in words)]
    if "force" in words and not kinds:
        kinds = ["pressure" if numbered else "force"]
    if numbered and all(word.isdigit() or word in _SIDES for word in words):
        kinds = ["pressure"]
    wanted = [f"{kind}_{axis}" if axis else kind for kind in kinds]
    signal: Signal | None = next((s for each in wanted for s in SIGNALS if s == each), None)
    return Column(name, signal, side if signal not in (None, "time") else None)


def stated_unit(found: AnyTable, name: str, units: Mapping[str, float]) -> str | None:
    """That of `units` which stands under the column's name or in it."""
    index = found.index(name)
    label = found.labels[index]
    texts = [
        *found.table.units[index : index + 1],
        *re.findall(r"[\[(](.*?)[\])]", label),
        re.split(r"[ _]", label)[-1],
    ]
    return next(filter(None, (unit_named(text, units) for text in texts)), None)
