"""Other programs at work on a library: one that is killed at each step, and one that is busy."""

import os
import shutil
import signal
import sys
from dataclasses import replace
from itertools import count
from pathlib import Path

from desktop.errors import InputError
from desktop.model.clinic import Patient, Trial
from desktop.storage.library.backup import back_up
from desktop.storage.library.index import Index
from desktop.storage.library.library import Library
from desktop.storage.library.restore import restore
from tests.shelves import new_session

_STEPS = ("os.rename", "os.remove", "os.link", "os.rmdir", "commit")


def _operate(name, folder):
    library = Library(folder / "library")
    other, zoe = (chart.patient for chart in library.charts())
    session = library.sessions(zoe.id)[0]
    return {
        "edit": lambda: library.update_patient(replace(zoe, name="Zoë Renamed")),
        "file": lambda: library.file(folder / "new" / "walk-9.h5", zoe.id),
        "move": lambda: library.move_session(session.id, other.id),
        "erase": lambda: library.erase_patient(zoe.id),
        "rebuild": library.rebuild,
        "back_up": lambda: back_up(library, folder / "backup.zip"),
        "restore": lambda: restore(Library(folder / "empty"), folder.parent / "backup.zip"),
    }[name]


def _die_at(step):
    steps, commit = count(), Index.commit

    def hook(event, arguments):
        writes = event == "open" and str(arguments[0]).endswith((".unfinished", ".h5"))
        if (event in _STEPS or writes) and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    Index.commit = lambda index, compact: (sys.audit("commit"), commit(index, compact))
    sys.addaudithook(hook)


def crash(folder, *names):
    """Leaves a copy of `folder/before` for each step, as a kill there leaves it."""
    for name in names:
        for step in count():
            copy = shutil.copytree(folder / "before", folder / f"{name}-{step:03}")
            if not (child := os.fork()):
                work = _operate(name, copy)
                _die_at(step)
                work()
                os._exit(0)
            if not os.WIFSIGNALED(status := os.waitpid(child, 0)[1]):
                assert status == 0
                break


def compete(folder, number):
    library, number = Library(folder / "library"), int(number)
    print("ready", flush=True)
    sys.stdin.readline()
    for turn in range(4):
        try:
            library.add_patient(Patient("", f"shared {turn}"))
        except InputError:
            print("taken")
        mine = library.add_patient(Patient("", f"own {number} {turn}"))
        path = new_session(folder / f"new{number}", 100 * number + turn)
        session = library.file(path, mine.id, Trial(title=f"{number} {turn}"))
        library.move_session(session.id, library.charts(f"shared {turn}")[0].patient.id)
        library.erase_patient(mine.id)
        if turn == number:
            library.rebuild()
            back_up(library, folder / f"backup{number}.zip")


if __name__ == "__main__":
    {"crash": crash, "compete": compete}[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
