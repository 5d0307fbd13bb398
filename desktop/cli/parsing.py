"""The argument parser of every command, whose refusals are one plain line."""

import argparse
import math
import re
from collections.abc import Callable, Iterable
from typing import NoReturn, Protocol

from desktop.errors import InputError

_PLAINER = (
    (r"^the following arguments are required: (.*)", r"Give \1"),
    (r"^one of the arguments (\S+) (\S+) is required", r"Give \1 or \2"),
    (r"^argument (\S+): not allowed with argument (\S+)", r"Give \1 or \2, not both"),
    (r"^argument (\S+): expected (at least )?one argument", r"\1 needs a value"),
    (r"invalid float value: (.*)", r"\1 is not a number"),
    (r"invalid int value: (.*)", r"\1 is not a whole number"),
    (r"^argument (?=-)", ""),
    (r"^argument \S+ ", ""),
)
_NAMESAKES = {"--demo": "--virtual", "--virtual": "--demo"}  # the window's, and the commands'


class AddAction(Protocol):
    def __call__(self, name: str, purpose: str, /) -> argparse.ArgumentParser: ...


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        for pattern, plainer in _PLAINER:
            message = re.sub(pattern, plainer, message)
        raise InputError(f"{sentence(message)} See '{self.prog} --help'.")

    def parse(self, arguments: Iterable[str]) -> argparse.Namespace:
        options, unknown = self.parse_known_args(list(arguments))
        if unknown:
            asked = getattr(options, "action_parser", self)
            word = next((each for each in unknown if each.startswith("-")), unknown[0])
            if not word.startswith("-"):
                asked.error(f"'{word}' is one argument too many")
            flag = word.partition("=")[0]
            meant = _NAMESAKES.get(flag, flag)
            asked.error(f"There is no option {flag}{hint(meant, asked._option_string_actions)}")
        return options


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def hint(word: str, known: Iterable[str]) -> str:
    from difflib import get_close_matches

    close = get_close_matches(word.lower(), list(known), n=1, cutoff=0.7)
    return f"; the nearest is {close[0]}" if close else ""


def add_actions(parser: argparse.ArgumentParser, required: bool = True) -> AddAction:
    """Gives a command actions, such as `keys show`. The chosen one is `options.action`."""
    actions = parser.add_subparsers(
        title="actions", dest="action", required=required, prog=parser.prog
    )

    def add(name: str, purpose: str) -> argparse.ArgumentParser:
        own = actions.add_parser(name, help=purpose, description=sentence(purpose))
        own.set_defaults(action_parser=own)
        names = "|".join(actions.choices)
        actions.metavar = names if required else f"[{names}]"
        return own

    return add


def add_json_option(parser: argparse.ArgumentParser, purpose: str = "print JSON") -> None:
    parser.add_argument("--json", action="store_true", help=purpose)


def number(low: float, high: float, whole: bool = False) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = int(text) if whole else float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            kind = "a whole number" if whole else "a number"
            span = "" if math.isnan(value) else f" from {low:.10g} to {high:.10g}"
            raise argparse.ArgumentTypeError(f"'{text}' is not {kind}{span}")
        return value

    return parse
