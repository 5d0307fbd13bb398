"""solescope sync"""

import argparse
import threading
from dataclasses import asdict
from pathlib import Path

from desktop.cli.interrupts import on_end_signal
from desktop.cli.output import ask_secret, counted, print_json, printable
from desktop.cli.parsing import add_actions, add_json_option
from desktop.cli.progress import progress_bar
from desktop.errors import InputError
from desktop.storage.library.library import Library
from desktop.storage.library.records import Chart, Session
from desktop.storage.library.search import folded
from desktop.sync.runner import Runner
from desktop.sync.service import Sync
from desktop.sync.states import SessionState, State, Status, SyncError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_action = add_actions(parser)

    def action(name: str, purpose: str, folder: bool = False) -> argparse.ArgumentParser:
        each = add_action(name, purpose)
        each.add_argument("--demo", action="store_true", help="the demo's library")
        each.set_defaults(folder=None)
        if folder:
            each.add_argument(
                "--folder", type=Path, metavar="DIR", help="a dock's folder, instead of the library"
            )
        return each

    add = action("connect", "set up the server; the token is asked for, or piped in").add_argument
    add("url", metavar="URL", help="such as https://lab.example:8443")
    add("--token-file", type=Path, metavar="FILE", help="read the token from here")
    add("--ca", type=Path, metavar="FILE", help="trust this PEM file, not the system's CAs")
    add("--fetch-all", action="store_true", help="keep every session's file on this PC")
    add("--rejoin", action="store_true", help="even if it is another or a restored server")
    action("disconnect", "forget the server and the token; the library stays")
    action("rejoin", "accept a restored or another server, and compare everything anew")
    add = action("run", "sync once", folder=True).add_argument
    add("--keep-running", action="store_true", help="go on until Ctrl-C")
    add("--retry", action="store_true", help="also send what was refused before")
    listings = [action("status", "say what waits, without asking the server", folder=True)]
    for name, purpose in (
        ("fetch", "download the files of sessions that are on the server only"),
        ("free", "remove local files that the server confirms it has"),
    ):
        add = action(name, purpose, folder=name == "free").add_argument
        add("sessions", nargs="*", metavar="SESSION", help="an id from 'status --json'")
        add("--patient", metavar="CODE", help="all of this patient's")
        add("--all", action="store_true", help="every session")
    listings.append(action("conflicts", "list the conflicts"))
    add = action("resolve", "settle a conflict").add_argument
    add("conflict", metavar="ID", help="from 'solescope sync conflicts'")
    add("choice", choices=("mine", "theirs", "both"), help="the version to keep")
    listings.append(action("unassigned", "list the docks' recordings that have no patient"))
    add = action("assign", "give an unassigned recording to a patient").add_argument
    add("session", metavar="ID", help="from 'solescope sync unassigned'")
    add("patient", metavar="CODE", help="the patient's")
    for each in listings:
        add_json_option(each)


def run(options: argparse.Namespace) -> int:
    if options.folder and not options.folder.is_dir():
        raise InputError(f"{options.folder} is not a folder. Name the dock's.")
    sync = Sync(Library.at_home(options.demo), options.folder)
    match options.action:
        case "connect":
            _connect(sync, options)
        case "disconnect":
            sync.disconnect()
            print("Disconnected. The library stays as it is.")
        case "rejoin":
            sync.rejoin()
            print("The next sync compares everything anew, and deletes nothing.")
        case "run" if options.keep_running:
            _keep_running(sync, options.retry)
        case "run":
            _run_once(sync, options.retry)
        case "status":
            _status(sync, options.json)
        case "fetch" | "free":
            _fetch_or_free(sync, options)
        case "conflicts":
            _conflicts(sync, options.json)
        case "resolve":
            sync.resolve(options.conflict, options.choice)
            print("Settled. The next sync passes it on.")
        case "unassigned":
            _unassigned(sync, options.json)
        case "assign":
            sync.assign(options.session, _coded(sync.library, options.patient).patient.id)
            print("Assigned. It is listed after the next sync.")
    return 0


def _connect(sync: Sync, options: argparse.Namespace) -> None:
    token = _token_in(options.token_file) if options.token_file else ask_secret("Token: ")
    saved = sync.connect(options.url, token, options.ca, options.fetch_all, options.rejoin)
    _say(f"Connected to {saved.url} as {saved.name}, a {saved.role}.")


def _token_in(path: Path) -> str:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return file.readline(1000)
    except OSError as error:
        raise InputError(f"Cannot read the token's file: {error.strerror}. Check it.") from error


def _run_once(sync: Sync, retry: bool) -> None:
    with progress_bar() as stage:
        status = sync.run_once(stage("Syncing"), retry)
    print(status.words)
    if status.unfinished:
        raise SyncError("Not all is on the server. 'solescope sync status' says why.")


def _keep_running(sync: Sync, retry: bool) -> None:
    sync.require_ready()
    said, ended = "", threading.Event()

    def tell(status: Status) -> None:
        nonlocal said
        if not status.busy and status.words != said:
            print(said := status.words, flush=True)

    runner = Runner(sync, tell)
    with on_end_signal(ended.set):
        runner.wake(retry)
        runner.start()
        while not ended.wait(0.5):  # Windows delivers Ctrl-C only between waits
            pass
    runner.stop()
    runner.join(5)


def _status(sync: Sync, as_json: bool) -> None:
    status, settings = sync.status(), sync.settings()
    rows: list[tuple[str, str | None, SessionState]] = []
    if settings and sync.folder:
        rows = [(path.name, None, state) for path, state in sync.folder_states().items()]
    elif states := sync.states(sessions := sync.library.sessions(deleted=None)):
        rows = [(each.id, each.patient_id, states[each.id]) for each in sessions]
    if as_json:
        facts = {
            "server": settings.url if settings else None,
            "synced_at": status.synced_at and status.synced_at.isoformat(),
            "problem": {"cause": status.cause, "message": status.problem} if status.cause else None,
            "counts": {state: status.counts.get(state, 0) for state in State},
            "conflicts": status.conflicts,
            "unsent": status.unsent,
            "sessions": [
                {"id": key, "patient_id": whose, "state": now.state, "reason": now.reason or None}
                for key, whose, now in rows
            ],
        }
        print_json(facts)
        return
    if settings:
        when = f"{status.synced_at.astimezone():%Y-%m-%d %H:%M}" if status.synced_at else "never"
        _say(f"{settings.url}, as {settings.name}. Last synced: {when}.")
    print(status.words)
    for key, _, now in rows:
        if now.reason:
            _say(f"  {key}  {now.state.words}: {now.reason}")
    for reason in status.refusals:
        _say(f"  {reason}")


def _fetch_or_free(sync: Sync, options: argparse.Namespace) -> None:
    if [bool(options.sessions), bool(options.patient), options.all].count(True) != 1:
        raise InputError("Name sessions, or give either --patient or --all.")
    sync.require_ready()
    with progress_bar() as stage:
        progress = stage("Fetching" if options.action == "fetch" else "Checking")
        if sync.folder:
            paths = _chosen_files(sync, options)
            said = f"Freed {sync.free_files(paths, progress) / 2**20:,.1f} MiB."
        elif options.action == "free":
            ids = [session.id for session in _chosen(sync.library, options)]
            said = f"Freed {sync.free(ids, progress) / 2**20:,.1f} MiB."
        else:
            ids = [session.id for session in _chosen(sync.library, options) if session.problem]
            sync.fetch(ids, progress)
            said = f"Fetched {counted(len(ids), 'session')}."
    print(said)


def _chosen(library: Library, options: argparse.Namespace) -> list[Session]:
    if options.sessions:
        known = {session.id: session for session in library.sessions(deleted=None)}
        if unknown := [key for key in options.sessions if key not in known]:
            raise InputError(f"No session has the id {unknown[0]!r}. Try --patient CODE or --all.")
        return [library.checked(known[key]) for key in options.sessions]
    patient_id = _coded(library, options.patient).patient.id if options.patient else None
    listed = library.sessions(patient_id, deleted=None if options.action == "free" else False)
    return [library.checked(session) for session in listed]


def _chosen_files(sync: Sync, options: argparse.Namespace) -> list[Path]:
    if options.patient:
        raise InputError("A dock's folder knows no patients. Name its files, or give --all.")
    paths = {path.name: path for path in sync.folder_states()}
    names = [Path(name).name for name in options.sessions]
    if unknown := [name for name in names if name not in paths]:
        raise InputError(f"{sync.folder} has no finished session {unknown[0]}. Check the name.")
    return [paths[name] for name in dict.fromkeys(names or paths)]


def _coded(library: Library, code: str) -> Chart:
    for chart in library.charts():
        if folded(chart.patient.code) == folded(code.strip()):
            return chart
    raise InputError("No patient has that code. Check it, or sync first.")


def _conflicts(sync: Sync, as_json: bool) -> None:
    conflicts = sync.conflicts()
    if as_json:
        print_json([asdict(conflict) for conflict in conflicts])
        return
    for each in conflicts:
        _say(f"{each.id}  {each.subject}: {each.what}")
        for choice, words in each.choices.items():
            value = {"mine": each.mine, "theirs": each.theirs}.get(choice)
            shown = "" if value is None else f": {value or '(empty)'}"
            _say(f"  {choice:<7}{words}{shown}{' (in force)' * (choice == each.in_force)}")
    print("Settle one with 'solescope sync resolve ID CHOICE'." if conflicts else "No conflicts.")


def _unassigned(sync: Sync, as_json: bool) -> None:
    waiting = sync.unassigned()
    if as_json:
        rows = [asdict(each) | {"started_at": each.started_at.isoformat()} for each in waiting]
        print_json(rows)
        return
    for each in waiting:
        when = f"{each.started_at.astimezone():%Y-%m-%d %H:%M}"
        _say(f"{each.id}  {when}  {each.duration_s / 60:,.1f} min  {each.notes}")
    if not waiting:
        print("No recording waits for a patient.")


def _say(text: str) -> None:
    print(printable(text))
