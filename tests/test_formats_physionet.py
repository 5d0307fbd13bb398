import gzip
import struct
from functools import partial

import numpy as np
import pytest

from desktop.errors import InputError
from desktop.formats.detect import read_foreign
from tests.foreign_files import load

__all__ = ["load"]

COUNTS = [-2047, -1, 0, 1024, 2047]
SHARES = 0.5 + np.array(COUNTS) / 4096


def gaitpdb(total_off=0):
    left, right = np.arange(8) * 10.5, np.arange(8) * 2.25
    rows = [[n / 100, *left, *right + n, 294 + total_off, 63 + 8 * n] for n in range(4)]
    return "".join("\t".join(f"{value:g}" for value in row) + "\r\n" for row in rows)


def packed(counts, format_):
    if format_ == 212:
        words = [count & 0xFFF for count in [*counts, 0]]
        pairs = zip(words[::2], words[1::2], strict=False)
        content = b"".join(bytes([a & 255, a >> 8 | b >> 8 << 4, b & 255]) for a, b in pairs)
        return content[: (3 * len(counts) + 1) // 2]
    if format_ == 24:
        return b"".join(count.to_bytes(3, "little", signed=True) for count in counts)
    code, zero = {16: ("<h", 0), 61: (">h", 0), 32: ("<i", 0), 160: ("<H", 32768)}[format_]
    return b"".join(struct.pack(code, count + zero) for count in counts)


def header(name="a.dat", storage="212", first="a 1 300 5", description="left-foot", checksum=1023):
    return f"# note\n{first}\n{name} {storage} 3000 12 0 -2047 {checksum} 0 {description}\n"


@pytest.fixture
def read(load):
    return partial(load, only_first=True)


@pytest.mark.parametrize(
    "content",
    [
        gaitpdb(),
        gzip.compress(gaitpdb().encode()),
        gaitpdb().replace("\t", ","),
        "Walk 1\n" + gaitpdb().replace("\t", ";").replace(".", ","),
    ],
    ids=["plain", "gzip", "commas", "spreadsheet"],
)
def test_gaitpdb_keeps_newtons_and_claims_no_kpa(read, content):
    recording = read({"walk.dat": content})
    left, right = recording.feet["left"], recording.feet["right"]
    assert (recording.source_format, left.rate_hz) == ("gaitpdb", 100)
    assert (left.force_n[0], right.force_n.tolist()) == (294, [63, 71, 79, 87])
    assert left.pressure_units == "relative"
    assert 500 * right.pressure[1] == pytest.approx(np.arange(8) * 2.25 + 1)
    assert left.layout.approximate
    assert left.layout.medial_mm[1] < left.layout.medial_mm[2]
    assert "areas are not stated" in recording.notices[0]


def test_nineteen_other_columns_are_not_gaitpdb_and_a_bad_line_is_named(read):
    with pytest.raises(InputError, match="not recognised"):
        read({"walk.txt": gaitpdb(total_off=50)})
    with pytest.raises(InputError, match="line 3 has 'x' under 'time'"):
        read({"walk.txt": gaitpdb().replace("0.02", "x")})
    with pytest.raises(InputError, match="line 1 has 'x0'"):
        read({"walk.txt": "x" + gaitpdb()})
    assert "cut short" in read({"walk.txt": gaitpdb()[:-30]}).notices[0]


@pytest.mark.parametrize("format_", [212, 16, 24, 32, 61, 160])
def test_wfdb_formats(read, format_):
    recording = read({"a.hea": header(storage=format_), "a.dat": packed(COUNTS, format_)})
    (foot,) = recording.feet.values()
    assert (foot.pressure_units, foot.force_n, foot.time_s[3]) == ("relative", None, 0.01)
    assert foot.pressure[:, 0] == pytest.approx(SHARES)
    assert len(recording.notices) == 1


def test_wfdb_signals_in_one_file_with_invalid_values_and_a_preamble(read):
    names = ["Right heel", "left EMG", "left_foot"]
    text = "a 3 50\n" + "".join(f"a.dat 80+2 10/mV 8 0 0 0 0 {name}\n" for name in names)
    recording = read({"a.hea": text, "a.dat": bytes([9, 9, 128, 1, 192, 0, 2, 64, 7])})
    assert recording.feet["left"].pressure.tolist() == [[0.75], [0.25]]
    assert np.array_equal(recording.feet["right"].pressure, [[0.5], [np.nan]], equal_nan=True)
    assert "left EMG" in recording.notices[1]
    assert "1 of 2 samples are marked invalid" in recording.notices[2]


@pytest.mark.parametrize(
    ("text", "notice"),
    [(header(first="a 1 300 9"), "holds 5 of 9"), (header(checksum=7), "checksum")],
)
def test_wfdb_damage_is_noticed(read, text, notice):
    assert notice in read({"a.hea": text, "a.dat": packed(COUNTS, 212)}).notices[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (header(name="b.dat"), "b.dat is missing"),
        (header(name="../a.dat"), "another folder"),
        (header(name="C:a.dat"), "another folder"),
        (header(storage="310"), "format 310 is not read"),
        (header(storage="212x2"), "differ in rate"),
        (header(storage="212+99"), "no span of samples"),
        (header(first="a 2 300 5"), "1 of its 2 signals"),
        (header(first="a 1 0 5"), "not a sampling rate"),
        (header(description="MLII"), "no signal is described as a foot"),
        (header(checksum="x"), "does not describe a signal"),
        ("a/2 1 300 5\nb 2\nc 3\n", "segments"),
    ],
)
def test_wfdb_refusals_name_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read({"a.hea": text, "a.dat": packed(COUNTS, 212)})


def test_a_signal_file_points_to_its_header(read):
    with pytest.raises(InputError, match=r"Open a\.hea"):
        read({"a.dat": packed(COUNTS, 212), "a.hea": header()})


def test_real_records_match_their_headers(data):
    paths = sorted((data / "pressure" / "gaitndd").glob("*.hea"))
    assert len(paths) >= 33
    for path in paths:
        recording = read_foreign([path])
        assert not any("checksum" in notice for notice in recording.notices)
        for foot, line in zip(
            recording.feet.values(), path.read_text().splitlines()[1:], strict=True
        ):
            first = np.nan_to_num(foot.pressure[0, 0]) * 4096 - 2048
            assert (len(foot), first) == (90000, max(int(line.split()[5]), -2048))
