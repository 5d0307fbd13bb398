"""solescope keys"""

import argparse
import sys
from pathlib import Path

from desktop.cli.output import ask_secret
from desktop.cli.parsing import add_actions
from desktop.devices import keys
from desktop.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    action = add_actions(parser)
    action("show", "print the keys' fingerprint and where they are")
    add = action("export", "write the keys to a file, under a passphrase").add_argument
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="the file to make")
    add("--for-dock", action="store_true", help="leave out the signing key")
    add = action("import", "take over the keys that another PC has exported").add_argument
    add("file", type=Path, metavar="FILE", help="from 'solescope keys export'")


def _passphrase(twice: bool) -> str:
    if not (passphrase := ask_secret("Passphrase: ")):
        raise InputError("No passphrase was given. Type one, or pipe it in.")
    if twice and sys.stdin.isatty() and ask_secret("Again: ") != passphrase:
        raise InputError("The two passphrases differ. Try again.")
    return passphrase


def run(options: argparse.Namespace) -> int:
    if options.action == "export":
        keys.export_keys(options.output, _passphrase(twice=True), can_sign=not options.for_dock)
        print(f"Wrote {options.output}.")
    elif options.action == "import":
        kept = keys.import_keys(options.file, _passphrase(twice=False))
        if kept:
            print(f"The keys that this PC had before are kept in {kept}.")
    ours = keys.lab_keys()
    ability = "connect and sign firmware" if ours.signing_seed else "connect, but not sign firmware"
    print(f"Keys {ours.fingerprint}, in {keys.keys_path()}. They can {ability}.")
    return 0
