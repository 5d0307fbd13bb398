"""Searches each export's bytes, also unpacked, for values that were planted in its source."""

import struct
import zipfile
import zlib
from dataclasses import replace
from datetime import date

import h5py
import pytest

from desktop import api
from desktop.cli.main import main
from desktop.export.request import FORMATS
from desktop.model.clinic import Patient, Trial
from desktop.model.recording import Marker
from desktop.storage.anonymise import anonymise_session
from desktop.storage.library.library import Library
from desktop.storage.recalibration import recalibrate
from tests import export_reading as reading
from tests.export_rig import assert_holds, exported, sheets, walk
from tests.gait_walks import changed
from tests.planted import CALIBRATED_UNIX_S, WHEN, planted_session, spellings
from tests.shelves import new_session

PLANTED = {
    "name": ["Quillfeather"],
    "code": ["KX4711Q"],
    "birth": ["1948-11-27", "27-NOV-1948"],
    "notes": ["Zebranote"],
    "title": ["Yaktitle", "Gnulabel", "Emunote"],
    "marker": ["Walrusmark"],
    "serial": ["SERIAL90210"],
    "model": ["Ibexmodel"],
    "date": ["2019-07-2", "JUL-2019", ".07.19"],
    "inside": ["Okapi", "C0:FF:EE", "2dfb89dc61dfa174", struct.pack("<d", CALIBRATED_UNIX_S)],
    "slack": ["Deletedlemur"],
    "packed": ["Packedpuffin"],
    "file": ["Tapirfile"],
}
PERSON = {"name", "code", "birth", "notes", "title", "marker", "serial", "model", "date"}
SHOWN = {
    "csv": {"marker"},
    "xlsx": PERSON | {"inside"},
    "bids": PERSON - {"name", "birth"} | {"inside"},
    "c3d": PERSON | {"inside"},
    "edf": PERSON | {"inside"},
    "sto": set(),
    "h5": {"marker", "serial", "model", "date", "inside", "slack", "packed"},
}


def octets_of(out):
    for path in [out] if out.is_file() else out.rglob("*"):
        yield str(path.relative_to(out.parent)).encode()
        if path.is_file():
            yield path.read_bytes()
    if out.suffix == ".xlsx":
        with zipfile.ZipFile(out) as archive:
            assert {entry.date_time[0] for entry in archive.infolist()} == {1980}
            yield from map(archive.read, archive.namelist())
    if out.suffix == ".h5":
        with h5py.File(out) as file:
            names = []
            file.visit(names.append)
            for each in (file[n] for n in names if getattr(file[n], "compression", None)):
                yield each[:].tobytes()
                for at in range(each.id.get_num_chunks()):  # with what lies past the last row
                    offset = each.id.get_chunk_info(at).chunk_offset
                    yield zlib.decompress(each.id.read_direct_chunk(offset)[1])


def found_in(out):
    octets = b"\n".join(octets_of(out)).lower()

    return {
        kind
        for kind, values in PLANTED.items()
        if any(each.lower() in octets for value in values for each in spellings(value))
    }


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    path = planted_session(folder, packed_at="left/raw/more")
    library = Library(folder / "library")
    patient = Patient("", "KX4711Q", "Quillfeather", date(1948, 11, 27), notes="Zebranote")
    trial = Trial(title="Yaktitle", labels=("Gnulabel",), notes="Emunote")
    return library.file(path, library.add_patient(patient).id, trial).path


@pytest.mark.parametrize("name", FORMATS)
def test_nothing_planted_in_a_filed_session_is_left(planted, tmp_path, name):
    assert found_in(exported(planted, tmp_path, name)) == SHOWN[name]
    out = tmp_path / f"anonymous.{name}"
    assert main(["export", str(planted), "--format", name, "-o", str(out), "--anonymise"]) == 0
    assert found_in(out) == set()
    if name in reading.READERS:
        assert_holds(api.load(planted), out, name)


@pytest.mark.parametrize("imported", [False, True])
@pytest.mark.parametrize("name", FORMATS)
def test_a_foreign_files_name_and_unix_times_are_not_left(tmp_path, name, imported):
    unix_s = WHEN.timestamp()
    source = changed(walk(25), lambda foot: replace(foot, time_s=foot.time_s + unix_s))
    source = replace(source, notices=("Tapirfile.csv: odd.",), markers=(Marker(unix_s + 2, "M"),))
    if imported:
        api.export(source, source := tmp_path / "Tapirfile.h5", "h5")

    def leaks(out):
        octets = b"".join(octets_of(out))
        times = b"%d" % (unix_s // 10), struct.pack("<d", unix_s)
        return "file" in found_in(out) or any(each in octets for each in times)

    assert leaks(exported(source, tmp_path, name))
    api.export(source, out := tmp_path / f"anonymous.{name}", name, anonymise=True)
    assert not leaks(out)
    if name == "xlsx":
        assert sheets(out)["Markers"][1] == (2, None)
    elif name == "h5":
        assert api.load(out).span_s[0] == 0


@pytest.mark.parametrize(("start_s", "left_s"), [(9 * 3600 + 0.25, 0.25), (61, 0), (-0.01, -0.01)])
def test_a_clock_that_may_be_the_time_of_day_is_moved(tmp_path, start_s, left_s):
    source = changed(walk(25), lambda foot: replace(foot, time_s=foot.time_s + start_s))
    api.export(source, tmp_path / "out.h5", "h5", anonymise=True)
    assert api.load(tmp_path / "out.h5").span_s[0] == pytest.approx(left_s)


def test_an_anonymous_session_has_no_time_stamps_and_still_serves(planted, tmp_path):
    def stamped(path):
        with h5py.File(path) as file:
            names = ["/"]
            file.visit(names.append)
            return [n for n in names if h5py.h5g.get_objinfo(file.id, n.encode()).mtime]

    for name in ("out.h5", "again.h5"):
        anonymise_session(planted, out := tmp_path / name, lambda _: None)
    assert out.read_bytes() == (tmp_path / "out.h5").read_bytes()
    assert (stamped(planted), stamped(out)) == (["left/stamped"], [])
    before, after = (api.analyze(path).as_dict() | {"notices": []} for path in (planted, out))
    assert before == after
    assert main(["info", str(out)]) == 0
    library = Library(tmp_path / "library")
    assert not library.file(tmp_path / "out.h5", library.add_patient(Patient("", "A")).id).problem
    recalibrate(out, {"left": None})
    assert_holds(api.load(new_session(tmp_path)), out, "h5")


def test_text_in_place_of_numbers_is_refused(tmp_path):
    with h5py.File(path := new_session(tmp_path / "in"), "r+") as file:
        file["left/calibration"].attrs["unloaded_counts"] = "Okapi"
    with pytest.raises(api.InputError, match="text where numbers belong"):
        anonymise_session(path, tmp_path / "out.h5", lambda _: None)
    assert [each.name for each in tmp_path.iterdir()] == ["in"]
