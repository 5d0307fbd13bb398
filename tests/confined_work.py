"""Work that goes wrong, for the server's child processes. It is quick to import."""

import faulthandler
import os
import time


def crash(*_):
    faulthandler.disable()
    os.abort()


def spin():
    return sum(range(1 << 60))  # it never lets another thread run, as HDF5 would not


def hoard():
    hoarded = [b"x" * (32 << 20) for _ in range(12)]
    time.sleep(10)
    return len(hoarded)


def quote():
    raise KeyError("Secret")


def rest(note):
    (draft := note.with_suffix(".draft")).write_text(str(os.getpid()))
    draft.rename(note)
    time.sleep(100)
