"""Two PCs and the real server: what travels, and what happens when they disagree."""

import json
import random
import shutil
import zipfile
from contextlib import suppress

import pytest

from desktop.errors import InputError
from desktop.model.clinic import Trial
from desktop.model.labels import Span
from desktop.storage.labels_file import load_labels, save_labels
from desktop.storage.library.backup import back_up
from desktop.storage.library.library import Library
from desktop.storage.library.restore import restore
from desktop.sync.service import Sync
from desktop.sync.states import State, SyncError
from tests.conftest import FIXTURES
from tests.server_rig import quick_server, upload
from tests.shelves import NAME, NOTES, files_holding, new_session
from tests.sync_rig import Pc, alter, fields_in, settle

server = pytest.fixture(quick_server, name="server")


@pytest.fixture
def lab(tmp_path, server):
    """Both PCs know Zoë and her session, whose file the first has."""
    a, b = Pc(tmp_path / "a", server), Pc(tmp_path / "b", server)
    zoe = a.patient("K1", name=NAME, notes=NOTES)
    walk = a.session(zoe, title="Walk")
    assert a.state(walk).state is State.WAITING
    a.run(), b.run()
    return a, b, zoe, walk


def test_a_second_pc_lists_everything_and_fetches_on_request(lab, server, tmp_path):
    a, b, _, walk = lab
    save_labels([a.path(walk)], spans := (Span("stairs", 0.0, 1.5),))
    a.run(), b.run()
    assert a.records() == b.records() and load_labels([b.path(walk)]) == spans
    assert (a.state(walk).state, b.state(walk).state) == (State.SYNCED, State.ON_SERVER)
    assert b.library.checked(b.library.session(walk)).on_server_only
    tally = back_up(b.library, tmp_path / "backup.zip")
    assert (tally.sessions, tally.on_server, tally.damaged) == (0, 1, 0)
    b.sync.fetch([walk])
    assert b.path(walk).read_bytes() == a.path(walk).read_bytes()
    assert b.state(walk).state is State.SYNCED and not b.library.session(walk).problem
    c = Pc(tmp_path / "c", server, fetch_all=True)
    assert c.run().counts[State.SYNCED] == 1
    assert c.sync.free([walk]) == a.path(walk).stat().st_size
    assert c.run().counts[State.ON_SERVER] == 1 and not c.path(walk).exists()


def test_filing_what_is_on_the_server_only_makes_no_twin(lab):
    a, b, zoe, walk = lab
    with pytest.raises(InputError, match="Another patient"):
        b.session(b.patient("K2"))
    assert b.session(zoe) == walk and b.path(walk).read_bytes() == a.path(walk).read_bytes()
    assert b.run().counts[State.SYNCED] == len(b.library.sessions()) == 1


def test_edits_of_different_fields_merge_and_of_one_field_are_both_kept(lab):
    a, b, zoe, walk = lab
    a.edit_patient(zoe, mass_kg=70, notes="left knee")
    b.edit_patient(zoe, height_cm=170, notes="right hip")
    a.edit_session(walk, title="Fast")
    b.edit_session(walk, title="Slow", labels=("barefoot",))
    settle(a, b)
    patient = a.library.chart(zoe).patient
    assert (patient.mass_kg, patient.height_cm, patient.notes) == (70, 170, "left knee")
    sides = {each.field: (each.mine, each.theirs) for each in b.sync.conflicts()}
    assert sides == {"notes": ("right hip", "left knee"), "title": ("Slow", "Fast")}
    assert b.state(walk).state is State.CONFLICT
    b.choose("notes", "both")
    b.choose("title", "mine")
    settle(b, a)
    assert a.library.chart(zoe).patient.notes == "left knee\n\nright hip"
    assert a.records()[walk]["title"] == "Slow" and a.records() == b.records()
    assert not b.sync.conflicts() and b.state(walk).state is State.ON_SERVER


@pytest.mark.parametrize("deleter_first", [True, False])
def test_an_edit_keeps_a_session_out_of_the_trash_until_somebody_chooses(lab, deleter_first):
    a, b, _, walk = lab
    a.library.set_session_deleted(walk, True)
    b.edit_session(walk, notes="important")
    first, second = (a, b) if deleter_first else (b, a)
    settle(first, second)
    assert not a.library.session(walk).deleted_at and a.records()[walk]["notes"] == "important"
    second.choose("trashed", "theirs" if deleter_first else "mine")
    settle(second, first)
    assert a.library.session(walk).deleted_at and b.library.session(walk).deleted_at


def test_one_code_on_two_pcs_and_swapped_codes(lab):
    a, b, zoe, _ = lab
    first, second = a.patient("P7", name="Ann"), b.patient("p7", name="Anne")
    walk = b.session(second, day=1)
    settle(a, b)
    assert a.library.chart(second).patient.code == "p7 (2)"
    b.choose("same_code", "theirs")
    for key, code in ((zoe, "X"), (first, "K1"), (zoe, "P7")):
        a.edit_patient(key, code=code)
    settle(a, b)
    assert a.library.session(walk).patient_id == first and a.library.chart(second).deleted_at
    assert [b.records()[key]["code"] for key in (zoe, first)] == ["P7", "K1"]
    assert not a.sync.conflicts() and not b.sync.conflicts()


def test_a_changed_file_is_a_version_and_two_changes_are_both_kept(lab, server):
    a, b, _, walk = lab
    b.sync.fetch([walk])
    alter(a.path(walk), 10)
    settle(a, b)
    assert b.path(walk).read_bytes() == a.path(walk).read_bytes()
    alter(a.path(walk), 10), alter(b.path(walk), 20)
    of_a, of_b = a.path(walk).read_bytes(), b.path(walk).read_bytes()
    settle(a, b)
    assert a.path(walk).read_bytes() == of_b
    b.choose("file", "theirs")
    settle(b, a)
    assert a.path(walk).read_bytes() == b.path(walk).read_bytes() == of_a
    (session,) = server.library.sessions()
    assert len(list(session.path.parent.glob("*.h5"))) == 4


def test_erasure_reaches_the_server_and_every_mere_listing(lab, server):
    a, b, zoe, walk = lab
    a.library.erase_patient(zoe)
    assert not files_holding(a.folder, NAME, NOTES)
    assert a.sync.status().unsent == 2 and not a.run().unfinished
    b.run()
    assert not b.records() and not fields_in(server.library)
    assert not files_holding(a.folder, zoe, walk) and not files_holding(b.folder, NAME, zoe, walk)


@pytest.mark.parametrize("choice", ["mine", "theirs"])
def test_an_erasure_elsewhere_asks_before_it_takes_a_file(lab, server, choice):
    a, b, zoe, walk = lab
    content = a.path(walk).read_bytes()
    b.library.erase_patient(zoe)
    b.run(), a.run()
    assert a.path(walk).read_bytes() == content and a.library.chart(zoe).deleted_at
    for kind in ("session", "patient"):
        for each in (each for each in a.sync.conflicts() if each.kind == kind):
            a.sync.resolve(each.id, choice)
    settle(a, b)
    kept = [session.path.read_bytes() for session in server.library.sessions()]
    assert kept == [content] * (choice == "mine")
    assert a.records() == b.records() and not a.sync.conflicts() and not a.run().unfinished


def test_an_erasure_does_not_take_what_this_pc_has_not_seen(lab):
    a, b, zoe, _ = lab
    later = b.session(zoe, day=1)
    b.run()
    a.library.erase_patient(zoe)
    a.run()
    assert a.records().keys() == {zoe, later}
    assert [(each.field, each.mine) for each in a.sync.conflicts()] == [("erased", "Erased")]


def test_what_is_lost_or_damaged_here_is_no_edit_and_comes_back(lab, server):
    a, _, zoe, walk = lab
    before, content = a.records(), a.path(walk).read_bytes()
    a.path(walk).write_bytes(content[:5000])
    assert a.run().counts[State.REFUSED] == 1 and "damaged" in a.state(walk).reason
    a.sync.fetch([walk])
    assert a.path(walk).read_bytes() == content and not a.run().unfinished
    shutil.rmtree(a.library.folders.patients / zoe)
    a.library.rebuild()
    a.run()
    (a.library.folders.sync / "state.sqlite").write_bytes(b"damaged" * 1000)
    with pytest.raises(Exception, match="sync state was damaged"):
        a.run()
    assert not a.run().conflicts and a.records() == before == fields_in(server.library)


def test_what_is_typed_after_a_record_was_lost_stays_and_the_rest_comes_back(lab):
    a, _, _, walk = lab
    a.path(walk).with_name("session.json").write_text("{")
    a.library.folders.index.unlink()
    a.edit_session(walk, labels=("barefoot",))
    a.run()
    assert a.library.session(walk).trial == Trial(title="Walk", labels=("barefoot",))


@pytest.mark.parametrize("where", ["here", "on the server"])
def test_a_lost_file_of_labels_takes_nobodys_labels(lab, server, where):
    a, b, _, walk = lab
    save_labels([a.path(walk)], spans := (Span("stairs", 0.0, 1.5),))
    a.run(), b.run()
    if where == "here":
        (labels := a.path(walk).with_name("labels.json")).write_text("{")
        assert a.run().unfinished and "labels.json is damaged" in a.state(walk).reason
        labels.unlink()
    else:
        server.library.session(walk).path.with_name("labels.json").write_text("{")
        a.edit_patient(a.library.session(walk).patient_id, notes="Anything")
    a.run(), b.run()
    assert load_labels([a.path(walk)]) == load_labels([b.path(walk)]) == spans
    save_labels([a.path(walk)], ())
    a.run(), b.run()
    assert load_labels([b.path(walk)]) == ()


def test_a_restored_record_undoes_no_later_edit_and_gives_no_consent(lab, tmp_path):
    a, b, zoe, walk = lab
    a.edit_patient(zoe, research_consent=True)
    back_up(a.library, backup := tmp_path / "backup.zip")
    a.edit_patient(zoe, research_consent=False)
    a.edit_session(walk, title="Later")
    a.run()
    a.library.erase_patient(zoe)
    restore(a.library, backup)
    a.run(), b.run()
    assert (b.records()[zoe]["research_consent"], b.records()[walk]["title"]) == (False, "Later")
    assert {each.field for each in a.sync.conflicts()} == {"research_consent", "title"}


def test_one_recording_filed_on_two_pcs_becomes_one_session(lab, server):
    a, b, zoe, walk = lab
    first = a.session(zoe, day=1, title="Fast", labels=("barefoot",))
    second = b.session(zoe, day=1, title="Slow", notes="Tired")
    save_labels([b.path(second)], spans := (Span("stairs", 0.0, 1.5),))
    a.run()
    assert not b.run().unfinished and b.records().keys() == {zoe, walk, first}
    assert b.path(first).read_bytes() == a.path(first).read_bytes()
    assert [(c.field, c.mine, c.theirs) for c in b.sync.conflicts()] == [("title", "Slow", "Fast")]
    a.run()
    trial = Trial(title="Fast", labels=("barefoot",), notes="Tired")
    assert (a.library.session(first).trial, load_labels([a.path(first)])) == (trial, spans)
    assert a.records() == b.records() == fields_in(server.library)


def test_a_recording_that_is_erased_and_filed_anew_is_not_taken_for_its_own_twin(lab, server):
    a, _, zoe, walk = lab
    a.library.erase_session(walk)
    again = a.session(zoe, title="Again")
    a.run()
    a.clock.unix_s += 60
    assert not a.run().unfinished
    assert [(each.id, each.trial.title) for each in server.library.sessions()] == [(again, "Again")]


def test_filing_what_a_dock_has_sent_assigns_it(lab, server, tmp_path):
    a, _, zoe, walk = lab
    upload(server.client("dock"), new_session(tmp_path / "dock", 1, virtual=True))
    a.session(zoe, day=1, title="Week")
    assert a.run().counts[State.SYNCED] == 2 and not a.sync.unassigned()
    (night,) = (each for each in server.library.sessions(zoe) if each.id != walk)
    assert night.trial == Trial(title="Week") and a.records() == fields_in(server.library)


def test_a_file_is_freed_only_if_the_server_has_the_same_bytes_now(lab, server):
    a, b, zoe, walk = lab
    unsent, stored = a.session(zoe, day=1), server.library.session(walk).path
    content = stored.read_bytes()
    stored.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
    for key, cause in ((unsent, "does not have"), (walk, "copy is damaged")):
        with pytest.raises(SyncError, match=cause):
            a.sync.free([key])
        assert a.path(key).exists()
    with pytest.raises(SyncError, match="does not match its hash"):
        b.sync.fetch([walk])
    assert not b.path(walk).exists()
    stored.write_bytes(content)
    alter(a.path(walk), 1)
    with pytest.raises(SyncError, match="does not have"):
        a.sync.free([walk])
    a.run()
    assert a.sync.free([walk]) == len(content) + 1 and a.state(walk).state is State.ON_SERVER


@pytest.mark.parametrize("seed", range(3))
def test_random_work_on_several_pcs_converges_and_loses_nothing_typed(tmp_path, server, seed):
    """A value may go only when somebody who sees it overwrites or erases it."""
    chance = random.Random(seed)
    pcs = [Pc(tmp_path / str(number), server) for number in range(2 + seed % 2)]
    typed, born = set(), {}  # ids are random, so records are chosen by their age

    def forget(pc, *keys):
        text = json.dumps([pc.records()[key] for key in keys])
        text += "".join(
            each.mine + each.theirs for each in pc.sync.conflicts() if each.record_id in keys
        )
        typed.difference_update([value for value in typed if value in text])

    for step in range(60):
        pc, value = chance.choice(pcs), f"<{step}>"
        library, records = pc.library, pc.records()
        patients = sorted((key for key in records if "code" in records[key]), key=lambda k: born[k])
        sessions = sorted(records.keys() - set(patients), key=lambda key: born[key])
        act = chance.choice(
            ["sync"] * 5 + ["type"] * 6 + ["add", "file", "file", "move", "trash", "erase"]
        )
        if act == "sync":
            pc.run(retry=True)
        elif act == "add" or not patients:
            born[pc.patient(library.next_code(), name=value)] = step
            typed.add(value)
        elif act == "file" or not sessions:
            born[pc.session(chance.choice(patients), day=step, title=value)] = step
            typed.add(value)
        elif act == "move":
            library.move_session(chance.choice(sessions), chance.choice(patients))
        else:
            key = chance.choice(patients[:2] + sessions[:2])
            is_patient = key in patients
            if act == "trash":
                trash = library.set_patient_deleted if is_patient else library.set_session_deleted
                trash(key, not records[key]["trashed"])
            elif act == "erase":
                forget(pc, key, *(each for each in sessions if records[each]["patient_id"] == key))
                (library.erase_patient if is_patient else library.erase_session)(key)
            else:
                field = chance.choice(["notes", "name" if is_patient else "title"])
                with suppress(InputError):  # two have its code until the next sync
                    (pc.edit_patient if is_patient else pc.edit_session)(key, **{field: value})
                    typed.discard(records[key][field])
                    typed.add(value)
    settle(*pcs)
    shown = [[pc.records(), [(c.mine, c.theirs) for c in pc.sync.conflicts()]] for pc in pcs]
    assert len(typed) > 5 and not [value for value in typed if value not in json.dumps(shown)]
    for pc in pcs * 2:  # what was erased elsewhere differs until its holder decides
        while left := pc.sync.conflicts():
            pc.sync.resolve(left[0].id, "theirs" if left[0].field == "erased" else left[0].in_force)
        pc.run(retry=True)
    for pc in pcs:
        assert not pc.run(retry=True).unfinished and pc.records() == fields_in(server.library)


def test_the_stored_state_of_version_1_still_reads(tmp_path):
    with zipfile.ZipFile(FIXTURES / "sync-v1.zip") as archive:
        archive.extractall(tmp_path)
    sync = Sync(Library.at_home(True, tmp_path))
    status, (conflict,) = sync.status(), sync.conflicts()
    assert (sync.settings().name, status.unsent, status.synced_at.year) == ("demo-pc", 1, 2025)
    counts = {state: count for state, count in status.counts.items() if count}
    assert counts == {State.ON_SERVER: 1, State.WAITING: 1, State.CONFLICT: 1}
    assert (conflict.field, conflict.mine, conflict.theirs) == ("title", "Slow", "Fast")
