"""`solescope serve`, started again and again from one set of imports, and killed at a given step.

Each line on stdin is a folder and a step. Steps are counted from the first request that finishes
an upload, or edits or erases a record.
"""

import os
import signal
import sys
from itertools import count

from desktop.cli.main import main
from desktop.server import listening  # noqa: F401 - so that no child has to import it
from desktop.server.database import Database
from desktop.server.service import Service
from desktop.server.store import Store
from desktop.server.uploads import Uploads
from desktop.storage.library.index import Index
from tests.server_rig import vet_in_this_process

_STEPS = ("os.rename", "os.remove", "os.link", "commit")


def _die_at(step):
    steps, armed = count(), []

    def hook(event, arguments):
        if event == "os.remove" and "uploads" not in str(arguments[0]):
            return  # the library's own tidying up, at which its own tests kill it
        if armed and event in _STEPS and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    def before(owner, name, act):
        method = getattr(owner, name)
        setattr(owner, name, lambda *given, **named: (act(*given), method(*given, **named))[1])

    for owner, name in ((Uploads, "finish"), (Store, "erase"), (Store, "put_session")):
        before(owner, name, lambda *_: armed.append(True))
    for owner, name in ((Index, "commit"), (Database, "transaction"), (Database, "forget_erased")):
        before(owner, name, lambda *_: sys.audit("commit"))
    lone = ("REPLACE INTO uploads", "DELETE FROM unsettled", "INSERT INTO audit")
    before(Database, "rows", lambda _, text, *__: text.startswith(lone) and sys.audit("commit"))
    sys.addaudithook(hook)


if __name__ == "__main__":
    vet_in_this_process(setattr)
    Service.__init__.__defaults__ = (False,)  # no analysis, whose steps would come at any time
    for line in sys.stdin:
        step, folder = line.rstrip("\n").split(" ", 1)
        if not (child := os.fork()):
            _die_at(int(step))
            print(os.getpid(), end=" ")
            os._exit(main(["serve", "--demo", "--port", "0", "--folder", folder]))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
