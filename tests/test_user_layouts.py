"""A saved layout: its file, and its way into the importer, virtual insoles and the real image."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from desktop import api
from desktop.cli.main import main
from desktop.devices.protocol import messages
from desktop.devices.protocol.description import parse_description
from desktop.errors import InputError
from desktop.formats.detect import read_foreign
from desktop.formats.layouts import generic_layout
from desktop.formats.mapped import layouts_for
from desktop.model.column_map import Column, ColumnMap
from desktop.model.layout_files import load_layout
from desktop.model.user_layouts import (
    Cell,
    LayoutDrawing,
    layout_path,
    load_user_layout,
    user_layout_names,
    user_layouts,
)
from desktop.storage.layouts_file import delete_layout, save_layout
from tests.conftest import ROOT
from tests.emulator.fixtures import SERIAL, assert_whole
from tests.emulator.fixtures import build as build
from tests.emulator.foot import random_walk

FIXTURE = ROOT / "tests" / "fixtures" / "layout-v1.json"


def drawing(cells, name="Mine"):
    spread = LayoutDrawing.of(generic_layout("left", cells), name)
    return replace(spread, cells=tuple(replace(cell, area_mm2=126.7) for cell in spread.cells))


def assert_same_cells(found, wanted):
    for name in ("x_mm", "y_mm", "area_mm2"):
        np.testing.assert_allclose(getattr(found, name), getattr(wanted, name), atol=0.08)


@pytest.fixture
def four():
    layout_path("Four").parent.mkdir()
    return shutil.copy(FIXTURE, layout_path("Four"))


def test_version_1_is_read_scaled_and_mirrored(four):
    assert load_user_layout("Four").cells[3] == Cell(243, 22, 78.5, "hallux")
    layout = load_layout("Four", "left", 265 * 1.2)
    assert (layout.x_mm[3], layout.y_mm[3], layout.area_mm2[3]) == pytest.approx(
        (291.6, -26.4, 78.5)
    )


def test_a_layout_is_replaced_only_on_request_whatever_its_case():
    save_layout(drawing(5))
    with pytest.raises(InputError, match="'Mine' already"):
        save_layout(drawing(6, "MINE"))
    assert user_layouts() == [drawing(5)]
    save_layout(drawing(6, "MINE"), replace=True)
    assert user_layouts() == [drawing(6, "MINE")]
    delete_layout("mine")
    assert user_layout_names() == []


@pytest.mark.parametrize("name", ["", "../up", "a.b", "x" * 24, "Hermes", "even", "pedar y", "NUL"])
def test_a_name_that_is_unsafe_or_taken_is_refused(name, home):
    with pytest.raises(InputError, match="name"):
        save_layout(drawing(4, name))
    assert not list(home.rglob("*"))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"format_version": 2}, "newer Solescope"),
        ({"format": "other"}, "is not"),
        ({"cells": []}, "0 cells"),
        ({"cells": [{"x_mm": 1}]}, "'medial_mm' is missing"),
        ({"cells": [{"x_mm": np.nan, "medial_mm": 0, "area_mm2": 9}]}, "cell 1 is off the foot"),
        ({"length_mm": "265"}, "wrong kind"),
    ],
)
def test_a_damaged_layout_says_why_and_hides_no_other(four, change, reason):
    layout_path("Bad").write_text(json.dumps(json.loads(FIXTURE.read_text()) | change))
    with pytest.raises(InputError, match=reason):
        load_layout("Bad", "left")
    assert [each.name for each in user_layouts()] == ["Four"]


def test_the_importer_offers_it_and_reads_with_it(four, tmp_path):
    path = tmp_path / "right.csv"
    path.write_text("a,b,c,d\n" + "1,2,3,4\n" * 20)
    columns = tuple(Column(name, "pressure", "right") for name in "abcd")
    assert "Four" in layouts_for(columns) and "Four" not in layouts_for(columns[:3])
    mapping = ColumnMap(columns, rate_hz=50, pressure_unit="kPa", layout="Four", length_mm=250)
    layout = read_foreign([path], mapping=mapping).feet["right"].layout
    assert_same_cells(layout, load_layout("Four", "right", 250))


def test_virtual_insoles_record_a_walk_with_it(four, tmp_path):
    command = ["record", "--virtual", "--profile", "hermes", "--layout", "Four", "--speed", "max"]
    assert main([*command, "--seconds", "8", "-o", str(tmp_path / "walk.h5")]) == 0
    recording = api.load(tmp_path / "walk.h5")
    for side, foot in recording.feet.items():
        assert foot.pressure.shape == (800, 4) and (np.ptp(foot.pressure, axis=0) > 50).all()
        assert_same_cells(foot.layout, load_layout("Four", side, foot.layout.length_mm))
    assert len(recording.feet) == 2


def test_the_exported_firmware_boots_with_it_and_reads_a_part_of_the_matrix(build, tmp_path):
    save_layout(drawing(11))
    command = ["firmware", "export", "--profile", "hermes", "--layout", "Mine", "--serial", SERIAL]
    assert main([*command, "-o", str(tmp_path)]) == 0
    files = (tmp_path / name for name in ("bootloader.bin", "app.signed.bin"))
    contents = b"".join(file.read_bytes() for file in files)
    client = build("hermes", contents=contents, foot=random_walk(11))
    client.insole.cells = 11  # as the board is wired
    described = parse_description(client.connect().ask(messages.DESCRIBE).data)
    assert_same_cells(described.layout, load_layout("Mine", "left", 265))
    assert_whole(client.insole, client.record(0.3), 30)


@pytest.mark.parametrize(("profile", "cells", "most"), [("smartsole", 4, 3), ("hermes", 65, 64)])
def test_more_cells_than_the_board_reads_are_refused(profile, cells, most, tmp_path, capsys):
    save_layout(drawing(cells))
    command = ["firmware", "export", "--profile", profile, "--layout", "Mine"]
    assert main([*command, "-o", str(tmp_path / "out")]) == 2
    assert f"at most {most}" in capsys.readouterr().err and not (tmp_path / "out").exists()
