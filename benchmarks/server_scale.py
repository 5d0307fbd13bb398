"""The lab server with 10,000 patients against the same with 100, and what a session costs it.

python -m benchmarks.server_scale

The server is `solescope serve` on loopback, and each time is a whole request's. Patients are
synthetic, with ten sessions each. Lists open no session's folder, so none is made for those.
The sessions that are sent are the synthetic walker's, recorded by the virtual insoles.
"""

import hashlib
import os
import random
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import httpx

from benchmarks.programs import record, serving
from desktop.model.clinic import Assessment, Patient, Trial
from desktop.server import records, tokens
from desktop.server.database import FILES, Database
from desktop.server.store import Store
from desktop.storage.library.folders import PATIENT_FILE, new_id
from desktop.storage.library.records import Chart, Session, chart_text

SESSIONS_EACH, REPEATS, WALK_S = 10, 9, 120
REQUESTS = {
    "100 patients": "/v1/patients",
    "search for one patient": "/v1/patients?search=demo+P00077",
    "100 sessions": "/v1/sessions",
    "search of sessions, many hits": "/v1/sessions?search=barefoot+6-minute",
    "search of sessions, no hit": "/v1/sessions?search=nobody",
    "500 changes": "/v1/changes?limit=500",
}


def fill(folder: Path, patients: int) -> None:
    chance, start = random.Random(0), datetime(2020, 1, 1, tzinfo=UTC)
    with closing(Database(folder, create=True)) as database:
        store = Store(folder, database, demo=True)
        with database.transaction():
            for number in range(patients):
                chart = Chart(Patient(new_id(), f"P{number:05}", f"Demo {chance.random():.8f}"))
                (home := store.folders.patients / chart.patient.id).mkdir()
                (home / PATIENT_FILE).write_text(chart_text(chart), "utf-8")
                store.ledger.put_patient(chart)
                for _ in range(SESSIONS_EACH):
                    label = chance.choice(("barefoot", "orthosis", "shoes"))
                    session = Session(
                        new_id(),
                        chart.patient.id,
                        Path(f"{new_id() * 4}.h5"),
                        start + timedelta(days=chance.uniform(0, 2000)),
                        trial=Trial(chance.choice(list(Assessment)), labels=(label,)),
                        results={f"result_{n}": chance.random() for n in range(8)},
                    )
                    store.ledger.put_session(session, records.session_record(session, (), []))
        store.library.rebuild()


@contextmanager
def served(folder: Path) -> Iterator[httpx.Client]:
    with closing(Database(folder)) as database:
        headers = {"Authorization": f"Bearer {tokens.make(database, new_id(), tokens.CLINICIAN)}"}
    with (
        serving(folder) as (url, _),
        httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=600) as pc,
    ):
        yield pc


def answer(response: httpx.Response) -> Any:
    return response.raise_for_status().json()


def median_ms(request: Callable[[], httpx.Response]) -> float:
    return statistics.median(
        request().raise_for_status().elapsed.total_seconds() * 1000 for _ in range(REPEATS)
    )


def times_ms(pc: httpx.Client) -> dict[str, float]:
    times = {name: median_ms(partial(pc.get, route)) for name, route in REQUESTS.items()}
    codes, patient = count(), answer(pc.get("/v1/patients?limit=1"))["items"][0]
    cursor = answer(pc.get("/v1/changes?limit=1"))["cursor"].split(".")[0]
    newest = (1 + SESSIONS_EACH) * 100 - 1
    times["one change, from a cursor"] = median_ms(
        partial(pc.get, f"/v1/changes?limit=1&cursor={cursor}.{newest}")
    )
    times["add a patient"] = median_ms(
        lambda: pc.put(f"/v1/patients/{new_id()}", json={"code": f"N{next(codes)}"})
    )
    route = f"/v1/patients/{patient['id']}"
    trashed = answer(pc.put(route, json=patient | {"deleted_at": "2026-01-01T00:00:00Z"}))
    erased = pc.delete(route, params={"revision": trashed["revision"]}).raise_for_status()
    return times | {"erase a patient (once)": erased.elapsed.total_seconds() * 1000}


def cost_of_a_session(pc: httpx.Client, path: Path, profile: str) -> str:
    record(path, WALK_S, profile)
    content, session_id = path.read_bytes(), new_id()
    about = {"sha256": hashlib.sha256(content).hexdigest(), "size_bytes": len(content)}
    began_s = time.perf_counter()
    upload = answer(pc.post("/v1/uploads", json=about | {"session_id": session_id}))
    answer(pc.put(f"/v1/uploads/{upload['id']}?offset=0", content=content))
    session = answer(pc.post(f"/v1/uploads/{upload['id']}/finish"))["session"]
    filed_s = time.perf_counter()
    while session["results"] is None and not session["problem"]:
        time.sleep(0.05)
        session = answer(pc.get(f"/v1/sessions/{session_id}"))
    assert session["results"], session["problem"]
    return (
        f"{WALK_S} s of {profile}: {len(content) / 1e6:.2f} MB, filed in {filed_s - began_s:.2f} s,"
        f" analysed {time.perf_counter() - filed_s:.2f} s later"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["SOLESCOPE_HOME"], times = scratch, []
        for patients in (100, 10_000):
            fill(folder := Path(scratch, str(patients)), patients)
            with served(folder) as pc:
                times.append(times_ms(pc))
                if patients > 100:  # the first also starts the process that checks files
                    for number, profile in enumerate(("hermes", "smartstep", "research")):
                        print(cost_of_a_session(pc, Path(scratch, f"{number}.h5"), profile))
        print(f"{FILES['main']}: {(folder / FILES['main']).stat().st_size / 1e6:.0f} MB")
        for name, small_ms in times[0].items():
            large_ms = times[1][name]
            print(f"{name:<32}{small_ms:7.1f} ms{large_ms:9.1f} ms{large_ms / small_ms:7.1f} times")


if __name__ == "__main__":
    main()
