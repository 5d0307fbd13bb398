import gzip
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from desktop.errors import InputError
from desktop.formats.decimals import parse_decimals
from desktop.formats.table import find_table
from desktop.formats.text import read_text
from tests.foreign_files import workbook

CLEAN = "time,load,tilt\n0.00,1234.5,-0.25\n0.01,,3\n0.02,7.125,-12.5\n"
VALUES = [[0, 1234.5, -0.25], [0.01, np.nan, 3], [0.02, 7.125, -12.5]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
QUOTED = re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ",")

VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("Müller, 20 °C\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "zeros at the end": CLEAN + "\0" * 50,
    "tabs": CLEAN.replace(",", "\t"),
    "padded": CLEAN.replace(",", " , "),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": QUOTED,
    "thousands": EUROPEAN.replace("1234", "1.234"),
    "exponents": CLEAN.replace("1234.5", "1.2345E+03").replace(",,", ",nan,"),
    "capitals": CLEAN.upper(),
    "title": "Walk 3,,\n\n" + CLEAN,
    "units": CLEAN.replace("\n", "\n[s],[N],[deg]\n", 1),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "comment": CLEAN.replace("0.01", "# paused\n0.01"),
    "last comment": CLEAN + "# end",
    "commas, exponents": "time;load;tilt\n0;1,2345E3;-25E-2\n1E-2;;3\n2E-2;7,125E0;-1,25E1\n",
    "repeated header": CLEAN.replace("0.02", "time,load,tilt\n0.02"),
    "spreadsheet error": CLEAN.replace(",,", ",#DIV/0!,"),
}


@pytest.fixture
def numbers(tmp_path):
    def parse(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = find_table(read_text(path), lambda names: "load" in names)
        return table.numbers([table.column(n) for n in ("time", "load", "tilt")], lambda _: None)

    return parse


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_way_of_saving_gives_the_same_numbers(numbers, variant):
    values, notices = numbers(VARIANTS[variant])
    np.testing.assert_array_equal(values, VALUES)
    assert notices == []


@pytest.mark.parametrize("tail", ["0.0", "0.03,", "0.03,8.1", "0.03,8.1,", "0.03,8.1,-"])
def test_a_cut_row_is_dropped_with_a_notice(numbers, tail):
    values, (notice,) = numbers(CLEAN + tail)
    np.testing.assert_array_equal(values, VALUES)
    assert "cut short; its 3 whole rows" in notice


def test_a_cut_gzip_file_gives_its_whole_rows(numbers):
    rows = "".join(f"{n},{n * 7919 % 1009},123456\n" for n in range(20_000))
    packed = gzip.compress(f"time,load,tilt\n{rows}".encode())
    values, (notice,) = numbers(packed[: len(packed) // 2])
    assert 9000 < len(values) < 11_000
    np.testing.assert_array_equal(values[:, 0], np.arange(len(values)))
    assert np.all(values[:, 2] == 123456)
    assert "cut short" in notice


@pytest.mark.parametrize(
    ("row", "cause"),
    [("1,heavy,2", "'heavy' under 'load'"), ("1,2,5,3", "4 values under 3"), ("1,2-3,4", "'2-3'")],
)
def test_a_bad_row_deep_in_a_file_is_named_by_its_line(numbers, row, cause):
    with pytest.raises(InputError, match=f"line 20005 has {cause}"):
        numbers(CLEAN + "0.5,1.5,2.5\n" * 20_000 + row + "\n0.5,1.5,2.5\n")


@pytest.mark.parametrize(
    "content",
    [
        "day;time;load;tilt\n01.02.2026;0;1,125;0\n01.02.2026;1;2,375;0\n01.02.2026;2;3,000;0\n",
        "time,load,tilt\n0,1.125,0\n1,2.375,0\n2,3,0\n",
        workbook("time|load|tilt\n0|1.125|0\n1|2.375|0\n2|3|0", "|"),
        workbook('note|time|load|tilt\na\t7|0|1.125|0\n"slow|1|2.375|0\n|2|3|0', "|"),
    ],
    ids=["beside dates", "between commas", "in a workbook", "beside a workbook's odd notes"],
)
def test_three_decimals_are_no_thousands(numbers, content):
    assert numbers(content)[0].tolist() == [[0, 1.125, 0], [1, 2.375, 0], [2, 3, 0]]


def test_between_spaces_a_missing_value_stays_in_its_column_or_is_refused(numbers):
    spaced = CLEAN.replace(",", " ").replace("0.02", "# a comment\n0.02")
    np.testing.assert_array_equal(numbers(spaced)[0], VALUES)
    with pytest.raises(InputError, match="line 3 has 2 values under 3"):
        numbers(spaced.replace(" ", "   "))


def test_a_last_row_of_sums_is_no_sample(numbers):
    text = "note,time,load,tilt\n" + "".join(f",{n},7.5,0\n" for n in range(9))
    values, (notice,) = numbers(text + "Total,36,67.5,\n")
    assert len(values) == 9 and "sums" in notice
    assert len(numbers(text + ",36,7.5,0\n")[0]) == 10


def test_mixed_decimal_marks_are_refused(numbers):
    with pytest.raises(InputError, match=r"line 5 has '0\.03'"):
        numbers(EUROPEAN + "0.03;1;2\n")


plain_decimals = st.just("") | st.builds(
    lambda sign, digits, mark, at: sign + digits[:at] + mark + digits[at:],
    st.sampled_from(["", "-"]),
    st.text("0123456789", min_size=1, max_size=15),
    st.sampled_from([".", ""]),
    st.integers(0, 15),
)


@given(st.lists(st.tuples(plain_decimals, plain_decimals), min_size=1, max_size=8))
def test_plain_decimals_are_exactly_what_float_gives(rows):
    values = parse_decimals("".join(f"{a},{b}\n" for a, b in rows).encode(), 2, b",", b".")
    np.testing.assert_array_equal(values, [[float(c or math.nan) for c in row] for row in rows])


@pytest.mark.parametrize(
    "rows",
    [
        "1,2,3\n4\n",
        "1.2.3,4\n",
        "1.2.3,4.5\n",
        "--1,2\n",
        "-,2\n",
        ".,2\n",
        "1e3,2\n",
        "1,2",
        "1" * 16 + ",2\n",
    ],
)
def test_anything_else_is_left_to_the_careful_parsers(rows):
    assert parse_decimals(rows.encode(), 2, b",", b".") is None
