"""solescope serve: the lab server, its tokens, its audit log and its backup."""

import argparse
import json
import logging
import signal
import sqlite3
import sys
from contextlib import closing
from datetime import datetime
from pathlib import Path

from desktop.cli.output import check_folder, counted, printable
from desktop.cli.parsing import AddAction, add_actions, add_json_option, number
from desktop.cli.progress import progress_bar
from desktop.errors import InputError, SolescopeError, extra_remedy
from desktop.paths import home_dir
from desktop.portable import END_SIGNALS
from desktop.server import audit, tokens
from desktop.server.database import Database
from desktop.server.ledger import Ledger
from desktop.server.refusals import Limits

PORT = 8470


def add_arguments(parser: argparse.ArgumentParser) -> None:
    folder_help = "where the server keeps everything (default: server/ in the data folder)"
    add = parser.add_argument
    add("--folder", type=Path, metavar="DIR", help=folder_help)
    add("--host", default="127.0.0.1", metavar="IP", help="to listen on (default: 127.0.0.1)")
    add(
        "--port",
        type=number(0, 65535, whole=True),
        default=PORT,
        help=f"to listen on (default: {PORT})",
    )
    add("--tls-cert", type=Path, metavar="FILE", help="the certificate and its chain, as PEM")
    add("--tls-key", type=Path, metavar="FILE", help="its private key, if that is not in it")
    add("--behind-proxy", metavar="IP", help="a proxy at this address does the TLS")
    add("--demo", action="store_true", help="take virtual sessions, and no real ones")
    add(
        "--max-file-mib",
        type=number(1, 1 << 20, whole=True),
        default=Limits.file_bytes >> 20,
        metavar="N",
        help="the largest session (default: %(default)s)",
    )
    add(
        "--requests-per-minute",
        type=number(1, 1e9, whole=True),
        default=Limits.requests_per_minute,
        metavar="N",
        help="for each token (default: %(default)s)",
    )
    parser.set_defaults(act=_serve)

    def action(among: AddAction, name: str, purpose: str) -> argparse.ArgumentParser:
        sub = among(name, purpose)
        sub.add_argument(
            "--folder", type=Path, metavar="DIR", default=argparse.SUPPRESS, help=folder_help
        )
        return sub

    actions = add_actions(parser, required=False)
    token = add_actions(action(actions, "token", "add, list or revoke tokens"))
    sub = action(token, "add", "make a token, and print it this once")
    sub.add_argument("name", metavar="NAME", help="of the PC, dock or study; never a patient's")
    sub.add_argument("--role", choices=tokens.ROLES, required=True, help="what it may do")
    sub.add_argument("--patient", metavar="CODE", help="whose a dock's recordings are")
    sub.set_defaults(act=_add_token)
    action(token, "list", "list the tokens").set_defaults(act=_list_tokens)
    sub = action(token, "revoke", "end a token at once")
    sub.add_argument("name", metavar="NAME", help="the token's")
    sub.set_defaults(act=_revoke_token)

    sub = action(actions, "audit", "print the log of access")
    sub.add_argument("--since", type=_moment, default=0, metavar="DATE", help="such as 2026-03-01")
    sub.add_argument("--token", metavar="NAME", help="only this token's")
    sub.add_argument("--id", help="only what concerned this patient or session")
    sub.add_argument("--refused", action="store_true", help="only refusals")
    add_json_option(sub, "print JSON, one object a line")
    sub.set_defaults(act=_print_audit)

    sub = action(actions, "backup", "copy the server to a new folder, also while it runs")
    sub.add_argument("target", type=Path, metavar="DIR", help="the folder to make")
    sub.add_argument("--previous", type=Path, metavar="DIR", help="share this backup's files")
    sub.set_defaults(act=_back_up)


def run(options: argparse.Namespace) -> int:
    options.folder = (options.folder or home_dir() / "server").resolve()
    check_folder(options.folder)
    try:
        options.act(options)
    except sqlite3.Error as error:
        text = f"The database in {options.folder} cannot be used ({error}). Check the drive."
        raise SolescopeError(text) from error
    return 0


def _serve(options: argparse.Namespace) -> None:
    try:
        from desktop.server.listening import Listening
        from desktop.server.service import Service
    except ModuleNotFoundError as error:
        if error.name not in ("anyio", "fastapi", "psutil", "pydantic", "starlette", "uvicorn"):
            raise
        text = f"The server's packages are not installed. {extra_remedy('server')}"
        raise SolescopeError(text) from error
    listening = Listening(
        options.host, options.port, options.tls_cert, options.tls_key, options.behind_proxy
    )
    limits = Limits(options.max_file_mib << 20, requests_per_minute=options.requests_per_minute)
    with listening.bind() as bound, Service(options.folder, limits, options.demo) as service:
        logging.getLogger().addHandler(handler := logging.StreamHandler())
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        server = listening.server(service)
        # uvicorn raises the signal again once it has stopped, which must not end the process.
        for each in END_SIGNALS:
            signal.signal(each, server.handle_exit)
        print(f"Serving {options.folder} at {listening.url(bound)}", flush=True)
        server.run([bound])


def _add_token(options: argparse.Namespace) -> None:
    with closing(Database(options.folder, create=True)) as database:
        patient = None
        if options.patient is not None:
            patient = Ledger(database).with_code(options.patient.strip())
            if not patient or patient["deleted_at"]:
                raise InputError("The server has no patient with that code. Sync them first.")
        print(tokens.make(database, options.name, options.role, patient["id"] if patient else None))
    print("Copy it now: it cannot be shown again.", file=sys.stderr)


def _list_tokens(options: argparse.Namespace) -> None:
    rows = [("name", "role", "patient", "made", "last used", "revoked")]
    with closing(Database(options.folder)) as database:
        for each in tokens.listed(database):
            used_unix_s = audit.last_used(database, each.id)
            made, used, revoked = map(_local, (each.made_unix_s, used_unix_s, each.revoked_unix_s))
            patient = Ledger(database).find("patient", each.patient_id or "")
            code = patient["code"] if patient else "(erased)" if each.patient_id else "-"
            rows.append((each.name, each.role, printable(code), made, used, revoked))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _revoke_token(options: argparse.Namespace) -> None:
    with closing(Database(options.folder)) as database:
        tokens.revoke(database, options.name)
    print(f"Revoked {options.name}.")


def _print_audit(options: argparse.Namespace) -> None:
    with closing(Database(options.folder)) as database:
        wanted = options.since, options.token, options.id, options.refused
        for entry in audit.entries(database, *wanted):
            line = "  ".join("-" if value is None else str(value) for value in entry.values())
            print(json.dumps(entry) if options.json else line)


def _back_up(options: argparse.Namespace) -> None:
    from desktop.server.backup import back_up

    with closing(Database(options.folder)) as database, progress_bar() as stage:
        places = options.folder, options.target, options.previous
        copied = back_up(database, *places, stage("Copying"))
    what = f"{counted(copied.patients, 'patient')} and {counted(copied.sessions, 'session')}"
    print(f"Copied {what} to {options.target}.")
    for path in copied.damaged:
        print(f"Damaged or missing: {path}")
    if copied.damaged:
        raise SolescopeError("Some of the server's files are damaged. Copy them from a backup.")


def _moment(text: str) -> float:
    try:
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"'{text}' is not a date like 2026-03-01") from None


def _local(unix_s: float | None) -> str:
    return f"{datetime.fromtimestamp(unix_s):%Y-%m-%d %H:%M}" if unix_s else "-"
