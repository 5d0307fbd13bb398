"""Runs jobs on Dask distributed. Workers read the files themselves, under the same paths."""

import logging
import multiprocessing
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from desktop import __version__
from desktop.batch import reading
from desktop.batch.jobs import DEFAULT_TIMEOUT_S, Job, Outcome, Outcomes, Recipe, Work
from desktop.batch.local import POLL_S, attempt
from desktop.errors import InputError, SolescopeError, extra_remedy
from desktop.processes.isolated import Isolated

_CONNECT_S = 10.0
_WORKERLESS_S = 60.0
_LOOK_EVERY_S = 1.0
_AHEAD = 3  # jobs sent for each of the cluster's threads
# Evaluated on a worker, where no function of ours may be importable.
_ASK_VERSION = "__import__('desktop').__version__"
_KEPT = "What is done is kept; run the command again to go on."

_idle: dict[Work, SimpleQueue[Isolated]] = {}  # on a worker


@dataclass(frozen=True)
class Cluster:
    address: str
    timeout_s: float = DEFAULT_TIMEOUT_S
    work: Work = reading.work
    connect_s: float = _CONNECT_S
    workerless_s: float = _WORKERLESS_S

    def __call__(self, jobs: Iterable[tuple[int, Job]], recipe: Recipe) -> Outcomes:
        with self._client() as client:
            try:
                _check_versions(client)
                yield from self._outcomes(client, iter(jobs), recipe)
            except SolescopeError:
                raise
            except Exception as error:
                raise SolescopeError(
                    f"The cluster at {self.address} failed ({type(error).__name__}: {error}). "
                    f"Check its scheduler and workers. {_KEPT}"
                ) from error

    @contextmanager
    def _client(self) -> Iterator[Any]:
        try:
            import distributed
        except ImportError:
            raise InputError(f"--scheduler needs Dask. {extra_remedy('cluster')}") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)  # stderr is for one line
        try:
            client = _connected(distributed.Client, self.address, self.connect_s)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"'{self.address}' is not a usable scheduler address ({error}). "
                "Give one like tcp://HOST:8786."
            ) from error
        except OSError as error:
            raise SolescopeError(
                f"No Dask scheduler answers at {self.address}. Check the address, and that it runs."
            ) from error
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close()

    def _outcomes(self, client: Any, jobs: Iterator[tuple[int, Job]], recipe: Recipe) -> Outcomes:
        done: SimpleQueue[Any] = SimpleQueue()
        running: dict[str, tuple[int, Any]] = {}
        task = partial(_on_worker, self.work, self.timeout_s, __version__, recipe)
        threads, look_s, staffed_s = 0, 0.0, time.monotonic()
        while True:
            if (now_s := time.monotonic()) >= look_s:
                if client.status != "running":
                    raise ConnectionError("the connection was lost")
                threads, look_s = sum(client.nthreads().values()), now_s + _LOOK_EVERY_S
                staffed_s = now_s if threads else staffed_s
                if now_s - staffed_s > self.workerless_s:
                    raise SolescopeError(
                        f"The scheduler at {self.address} has no workers. Start some. {_KEPT}"
                    )
            for place, job in islice(jobs, max(_AHEAD * max(threads, 1) - len(running), 0)):
                future = client.submit(partial(task, job, _sizes(job)), key=f"batch-{uuid4().hex}")
                running[future.key] = place, future
                future.add_done_callback(done.put)
            if not running:
                return
            try:
                future = done.get(timeout=POLL_S)
            except Empty:
                yield None
                continue
            try:
                outcome = future.result(_LOOK_EVERY_S)
            except TimeoutError:  # its worker died with the result, and another makes it anew
                future.add_done_callback(done.put)
                yield None
            else:
                yield running.pop(future.key)[0], outcome


def _connected(kind: Any, address: str, timeout_s: float) -> Any:
    """A client that failed to connect would, when collected, stall and print a traceback."""
    client = kind.__new__(kind)
    try:
        client.__init__(address, timeout=timeout_s, set_as_default=False)
    except BaseException:
        client.status = "closed"
        raise
    return client


def _check_versions(client: Any) -> None:
    for worker, version in client.run(eval, _ASK_VERSION, {}, on_error="return").items():
        if not isinstance(version, OSError):  # one that is just leaving does no harm
            _check_version(f"The worker {worker}", version, __version__)


def _check_version(worker: str, its: object, wanted: str) -> None:
    if its != wanted:
        has = f"has Solescope {its}" if isinstance(its, str) else "has no Solescope"
        raise SolescopeError(f"{worker} {has}. Install {wanted} on every worker.")


def _sizes(job: Job) -> list[int | None]:
    """Times of change are left out, as file servers round them differently."""
    return [stamp and stamp[0] for stamp in job.stamps()]


def _on_worker(
    work: Work, timeout_s: float, version: str, recipe: Recipe, job: Job, sizes: list[int | None]
) -> Outcome:
    _check_version("A worker", __version__, version)  # it may have joined late
    if _sizes(job) != sizes:
        raise SolescopeError(
            f"A worker does not see the same {job.files[0]}. Share the folder under this path "
            f"with every worker, and let nothing write to it. {_KEPT}"
        )
    # A nanny marks its worker as a daemon, which may start no process lest it be orphaned.
    # Ours end with their parent.
    multiprocessing.current_process().daemon = False
    idle = _idle.setdefault(work, SimpleQueue())
    try:
        process = idle.get_nowait()
    except Empty:
        process = Isolated(work)
    try:
        return attempt(process, job, recipe, timeout_s, threading.Event())
    finally:
        idle.put(process)
