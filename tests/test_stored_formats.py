"""Every stored format has a version and a fixture. Those with no test elsewhere are opened here."""

import json
import re
import shutil

import h5py
import numpy as np

from desktop.acquisition.pairing import read_pair, write_pair
from desktop.model.overview import overview_of
from desktop.storage.library.awaited import all_awaited
from desktop.storage.overview import has_overview, read_bins
from desktop.storage.session import stored_feet
from desktop.widgets.preferences import Preferences
from tests.conftest import FIXTURES, ROOT
from tests.shelves import stocked


def table():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    rows = page.partition("\n| format | version |")[2].partition("\n\n")[0].splitlines()[2:]
    return [[cell.strip() for cell in row.split("|")[1:4]] for row in rows]


def test_each_format_has_a_version_and_a_fixture_that_a_test_opens():
    tests = "\n".join(path.read_text("utf-8") for path in (ROOT / "tests").glob("*.py"))
    listed = set()
    for name, version, fixtures in table():
        files = re.findall(r"`([^`]+)`", fixtures)
        assert version.isdigit() and files, f"{name} needs a version and a fixture"
        if files[0].startswith("test_"):  # it makes its own
            assert f"def {files[0]}(" in tests, name
            continue
        assert any(f"-v{version}." in file for file in files), f"{name} has none of {version}"
        for file in files:
            assert re.search(rf'["/]{re.escape(file)}"', tests), f"no test opens {file}"
        listed.update(files)
    present = {path.name for path in FIXTURES.iterdir() if path.is_file()}
    assert listed == present, "docs/architecture.md and tests/fixtures must have the same files"


def test_the_remembered_pair_of_version_1(home):
    stored = shutil.copy(FIXTURES / "pair-v1.json", home / "pair.json")
    before = json.loads(stored.read_text())
    pair = read_pair()
    assert pair == {"left": "DEMO-L", "right": "DEMO-R"}
    stored.unlink()
    write_pair(pair)
    assert json.loads(stored.read_text()) == before


def test_the_windows_preferences_of_version_1_with_or_without_saying_so(home):
    released = json.loads((FIXTURES / "window-v1.json").read_text())
    unstamped = {key: value for key, value in released.items() if key != "format_version"}
    for stored in (released, unstamped):
        (home / "window.json").write_text(json.dumps(stored))
        preferences = Preferences()
        assert (preferences.units, preferences.sessions_dir.name) == ("us", "Demo sessions")
        assert (preferences.get("theme", ""), preferences.get("min_rssi_dbm", 0.0)) == ("dark", -68)
        preferences.set("theme", "light")
        preferences.close()
        assert json.loads((home / "window.json").read_text()) == released | {"theme": "light"}


def test_an_awaited_recording_of_version_1(tmp_path):
    library, patient, _ = stocked(tmp_path)
    note = library.folders.patients / patient.id / "awaited-1111111111111111.json"
    shutil.copy(FIXTURES / "awaited-v1.json", note)
    awaited = all_awaited(library)[0x1111111111111111]
    assert (awaited.patient.id, awaited.file_name) == (patient.id, "walk.h5")
    assert awaited.trial.title == "Demo walk"


def test_an_overview_of_version_1_is_still_what_would_be_computed():
    """If this fails because a plotted channel has changed, raise OVERVIEW_VERSION."""
    session = FIXTURES / "session-v1.h5"
    with h5py.File(session) as samples, h5py.File(FIXTURES / "overview-v1.h5") as stored:
        foot = stored_feet(samples, session)["left"]
        assert has_overview(stored, "left", foot)
        computed = [bins for level, bins in overview_of(foot, lambda _: None) if level == 0]
        found = read_bins(stored, "left", 0, -np.inf, np.inf)
        for column, pieces in zip(found, zip(*computed, strict=True), strict=True):
            np.testing.assert_allclose(column, np.concatenate(pieces), rtol=1e-4, atol=1e-3)
