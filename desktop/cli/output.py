"""What the commands print, ask and write: JSON, tables, and files that are safe to make."""

import getpass
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from desktop.errors import InputError
from desktop.storage.files import check_output


def print_json(values: object) -> None:
    """NaN and infinity, which JSON does not have, are unknown."""
    strict = json.loads(json.dumps(values), parse_constant=lambda _: None)
    print(json.dumps(strict, indent=2))


def warn(text: str) -> None:
    print("solescope:", text, file=sys.stderr)


def table(*rows: Sequence[str]) -> str:
    """Names on the left, and figures aligned on the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ("  ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in rows)
    return "\n".join(line.rstrip() for line in lines)


def paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))


def ask_secret(prompt: str) -> str:
    """Unseen on a terminal; otherwise the first line of standard input. Empty if there is none."""
    try:
        typed = getpass.getpass(prompt) if sys.stdin.isatty() else sys.stdin.readline()
        typed.encode()
    except EOFError:
        return ""
    except UnicodeError:
        raise InputError("What was given is not text. Type it, or pipe it in as UTF-8.") from None
    return typed.rstrip("\r\n")


def printable(text: str) -> str:
    """What others typed must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Before the work, which may be long."""
    resolved = [path.resolve() for path in outputs]
    for path in outputs:
        if resolved.count(path.resolve()) > 1:
            raise InputError(f"{path} is given for two outputs. Give each its own name.")
        check_output(path, inputs)


def check_folder(path: Path) -> None:
    """It need not exist yet."""
    if file := next(filter(Path.is_file, [path, *path.parents]), None):
        raise InputError(f"{file} is a file. Give a folder's name.")
