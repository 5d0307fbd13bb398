"""Lines and notifications of other makers' insoles: reading them, and putting them in order."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from desktop.acquisition.other.order import Sequencer
from desktop.acquisition.other.preview import guess_columns
from desktop.devices.other.decoding import Decoder, parse_line, parse_smartstep
from desktop.model.insole_setup import InsoleSetup, ready_setups
from desktop.model.mishaps import Mishaps

COUNTED = InsoleSetup(columns=("counter", "pressure"), rate_hz=50)
TIMED = InsoleSetup(columns=("time", "pressure"))
BOTH = InsoleSetup(columns=("counter", "time", "pressure"))
SMARTSTEP = replace(ready_setups()["smartstep"], columns=("counter", "pressure"))


def ordered(setup, rows):
    """Each row arrives a period after the last; a number in its place is an outage that long."""
    mishaps = Mishaps()
    order, now_s, samples = Sequencer(setup, mishaps), 0.0, []
    for row in rows:
        if isinstance(row, tuple):
            now_s += 1 / (setup.rate_hz or 50)
            samples += order.add(tuple(map(float, row)), now_s)
        else:
            samples += order.disconnect()
            now_s += row
    return sorted((s.boot, s.number, s.values[-1]) for s in samples), mishaps


def counted(numbers, modulus=2**32, load=0):
    return [(n % modulus, n + load) for n in numbers]


def kept(numbers, boot=0, load=0):
    return [(boot, n, n + load) for n in numbers]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (b"1,2.5,-3", (1, 2.5, -3)),
        (b" 1 ;\t2; 3e2;", (1, 2, 300)),
        (b"1\t2  .5", (1, 2, 0.5)),
        (b"heel:12, toe = 7", (12, 7)),
        (b"L,4", (None, 4)),
        (b"1,,2", (1, None, 2)),
        (b"ovf,inf,1_0,1.2.3,1\xff", (None,) * 5),
    ],
)
def test_a_line_is_read_in_the_usual_spellings(text, values):
    assert parse_line(text).values == values


@given(st.binary(max_size=300), st.integers(1, 40))
def test_any_bytes_give_the_same_printable_lines_however_they_are_cut(data, size):
    whole, decoder = Decoder("lines").feed(data), Decoder("lines")
    cut = [line for at in range(0, len(data), size) for line in decoder.feed(data[at : at + size])]
    assert [line.text for line in cut] == [line.text for line in whole]
    assert all(line.text.replace("\t", " ").isprintable() for line in whole)


def test_a_line_without_end_does_not_fill_the_memory():
    decoder = Decoder("lines")
    assert sum(len(decoder.feed(b"7" * 1000)) for _ in range(100)) > 5
    assert len(decoder.unfinished) < 10_000


def test_smartsteps_packets_are_the_papers_figures_2_and_3():
    plain = parse_smartstep(bytes.fromhex("0fff 0102 0003 ff00 0001 0100 01020304")).values
    assert plain[:6] + plain[9:] == (4095, 258, 3, -256, 1, 256, 0x01020304)
    assert all(map(math.isnan, plain[6:9]))
    gyro = parse_smartstep(bytes.fromhex("ff 33 00 ff00 0001 0100 8000 7fff fffe fffffffe")).values
    assert gyro == pytest.approx((4095, 819, 0, -256, 1, 256, -32768, 32767, -2, 2**32 - 2))
    assert parse_smartstep(bytes(17)).values == ()


def test_columns_are_guessed():
    rng = np.random.default_rng(0)
    lines = [f"{n},{33 * n + n % 2},{rng.integers(900)},0,{-n % 5 - 2},L" for n in range(20)]
    guess = guess_columns([parse_line(line.encode()) for line in ["7,L", "# hello", *lines]])
    assert guess == ("counter", "time", "pressure", "pressure", "skip", "skip")


@pytest.mark.parametrize("modulus", [256, 1000, 2**16, 2**32])
def test_a_wrap_is_neither_a_gap_nor_a_restart(modulus):
    numbers = range(modulus - 100, modulus + 700)
    assert ordered(COUNTED, counted(numbers, modulus)) == (kept(numbers), Mishaps())


def test_wraps_during_an_outage_are_counted_by_the_clock():
    before, after = range(200, 300), range(1100, 1200)
    rows = [*counted(before, 256), 16.0, *counted(after, 256)]
    assert ordered(COUNTED, rows) == (kept([*before, *after]), Mishaps())


def test_milliseconds_wrap_too():
    rows = [((2**32 - 500 + 20 * n) % 2**32, n) for n in range(60)]
    samples, mishaps = ordered(TIMED, rows)
    assert ([n - samples[0][1] for _, n, _ in samples], mishaps) == ([*range(60)], Mishaps())


def test_without_a_counter_the_time_shows_what_is_lost():
    numbers = [*range(30), *range(31, 50), *range(57, 70)]
    samples, _ = ordered(TIMED, [(20 * n + 3 * (n % 3), n) for n in numbers])
    assert samples == kept(numbers)


def test_repeats_and_latecomers():
    numbers = [*range(10), 9, 11, 10, 12, 15, 13, 14, 16, 19, 20, 17, 18, 21, 22, 23, 21, 22, 24]
    samples, mishaps = ordered(COUNTED, counted(numbers))
    assert samples == kept(range(25))
    assert (mishaps.repeated, mishaps.broken, mishaps.restarts) == (3, 0, 0)
    assert mishaps.reordered >= 3


def test_a_long_repeat_is_no_restart():
    numbers = [*range(500, 540), *range(520, 560)]
    assert ordered(COUNTED, counted(numbers)) == (kept(range(500, 560)), Mishaps(repeated=20))


@pytest.mark.parametrize("spoiled", [(124, 24680), (1238, 24680), (91234, 24680), (1234, 2480)])
def test_a_spoiled_counter_or_time_costs_only_its_line(spoiled):
    rows = [(*(spoiled if n == 1234 else (n, 20 * n)), n) for n in range(1200, 1260)]
    assert ordered(BOTH, rows) == (kept(sorted({*range(1200, 1260)} - {1234})), Mishaps(broken=1))


@pytest.mark.parametrize("outage", [[], [3.0]])
@pytest.mark.parametrize("load", [0, 5000])  # with 0 it prints exactly what it did the first time
@pytest.mark.parametrize("reached", [40, 200, 70_000])
def test_a_restart_is_told_from_the_rest(outage, load, reached):
    first = range(max(0, reached - 200), reached)
    rows = [(n, 20 * n, n) for n in first] + outage + [(n, 20 * n, n + load) for n in range(90)]
    assert ordered(BOTH, rows) == (kept(first) + kept(range(90), 1, load), Mishaps(restarts=1))


@given(st.lists(st.sampled_from("....lrs"), min_size=20, max_size=120), st.sampled_from([0, 65500]))
def test_no_sample_is_misplaced_by_any_mix_of_loss_repeats_and_swaps(fates, start):
    numbers = [*range(start, start + 10)]
    for number, fate in enumerate(fates, start + 10):
        numbers += {".": [number], "l": [], "r": [number] * 2, "s": []}[fate]
        if fate == "s":
            numbers.insert(-1, number)
    numbers += range(start + 10 + len(fates), start + 30 + len(fates))
    samples, mishaps = ordered(COUNTED, counted(numbers, 2**16))
    assert (samples, mishaps.restarts) == (kept(sorted(set(numbers))), 0)


@pytest.mark.parametrize("start", [0, 9000, 2**32 - 300])
@pytest.mark.parametrize("page", [1, 16])
def test_smartsteps_nested_backlogs_go_back_in_order(start, page):
    def interleaved(backlog, live):
        pages = zip(np.reshape(backlog, (-1, page)), np.reshape(live, (-1, page)), strict=True)
        return counted((start + np.ravel(list(pages))).tolist())

    rows = [
        *counted(range(start, start + 100)),
        16.0,
        *interleaved(range(90, 250), range(500, 660)),
        4.0,
        *interleaved([*range(250, 500), *range(660, 762)], range(762, 1114)),
    ]
    samples, mishaps = ordered(SMARTSTEP, rows)
    assert samples == kept(range(start, start + 1114))
    assert (mishaps.repeated, mishaps.restarts, mishaps.broken) == (10, 0, 0)


@pytest.mark.parametrize(
    "before", [range(300), range(9000, 9300), range(2**32 - 10**6, 2**32 - 10**6 + 300)]
)
def test_a_smartstep_that_restarts_is_not_taken_for_its_backlog(before):
    rows = [*counted(before), 5.0, *counted(range(50, 400), load=7)]
    samples, mishaps = ordered(SMARTSTEP, rows)
    assert (samples, mishaps) == (kept(before) + kept(range(50, 400), 1, 7), Mishaps(restarts=1))


def test_nor_when_it_restarts_into_a_gap():
    before = [*range(20), *range(400, 500)]
    samples, mishaps = ordered(SMARTSTEP, [*counted(before), 5.0, *counted(range(50, 200))])
    assert (samples, mishaps) == (kept(before) + kept(range(50, 200), 1), Mishaps(restarts=1))
