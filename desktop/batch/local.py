"""Runs jobs in this computer's processes."""

import os
import threading
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from queue import LifoQueue

from desktop.batch import reading
from desktop.batch.jobs import DEFAULT_TIMEOUT_S, Job, Outcome, Outcomes, Recipe, Work
from desktop.processes.isolated import Crashed, Hung, Isolated

POLL_S = 0.1
_MOST_BY_DEFAULT = 8  # each holds a whole foreign recording in memory
CRASHED = "Its worker crashed twice, perhaps for lack of memory. Check the file, or use --jobs 1."


def default_processes() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, _MOST_BY_DEFAULT)


def attempt(
    process: Isolated, job: Job, recipe: Recipe, timeout_s: float, stop: threading.Event
) -> Outcome:
    """A first crash may not be the file's fault, so it gets a second try in a new process."""
    try:
        for _ in range(2):
            with suppress(Crashed):
                outcome: Outcome = process.call((job, recipe), timeout_s, stop)
                return outcome
    except Hung:
        text = f"It made no progress for {timeout_s:g} s. Check the file, or raise --timeout."
        return reading.failed(job, text)
    return reading.failed(job, CRASHED)


@dataclass(frozen=True)
class Local:
    processes: int
    timeout_s: float = DEFAULT_TIMEOUT_S
    work: Work = reading.work

    def __call__(self, jobs: Iterable[tuple[int, Job]], recipe: Recipe) -> Outcomes:
        stop, waiting = threading.Event(), iter(jobs)
        idle: LifoQueue[Isolated] = LifoQueue()
        for _ in range(self.processes):
            idle.put(Isolated(self.work))

        def do(place: int, job: Job) -> tuple[int, Outcome]:
            process = idle.get()
            try:
                return place, attempt(process, job, recipe, self.timeout_s, stop)
            finally:
                idle.put(process)

        threads = ThreadPoolExecutor(self.processes)
        running: set[Future[tuple[int, Outcome]]] = set()
        try:
            while True:
                more = islice(waiting, 2 * self.processes - len(running))
                running |= {threads.submit(do, *each) for each in more}
                if not running:
                    return
                done, running = wait(running, POLL_S, FIRST_COMPLETED)
                yield from (future.result() for future in done)
                yield None
        finally:
            stop.set()
            threads.shutdown(cancel_futures=True)
            while not idle.empty():
                idle.get().close()
