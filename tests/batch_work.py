"""Work that misbehaves on cue, for real worker processes."""

import multiprocessing
import os
import time

from desktop.batch import reading


def troubled(job, recipe, progress):
    name = job.files[0].stem
    if name == "crash":
        os._exit(3)
    if name == "hang":
        time.sleep(600)
    return reading.work(job, recipe, progress)


def held_once(job, recipe, progress):
    """The first to take walk-1 says whose child it is, and holds on to it."""
    flag = job.root.parent / "holder"
    if job.files[0].stem == "walk-1" and not flag.exists():
        draft = flag.with_suffix(".draft")
        draft.write_text(f"{multiprocessing.parent_process().pid} {os.getpid()}")
        draft.replace(flag)
        time.sleep(600)
    return reading.work(job, recipe, progress)
