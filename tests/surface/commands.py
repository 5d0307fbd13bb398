"""Commands, their actions, arguments and options."""

import argparse

from desktop.cli.main import COMMANDS, make_parser


def parsers():
    """Of the window, each command and each action."""
    waiting = [make_parser(name)[0] for name in (None, *COMMANDS)]
    while waiting:
        yield (parser := waiting.pop(0))
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                waiting += action.choices.values()


def promises(_folder):
    for parser in parsers():
        yield from promises_of(parser)


def promises_of(parser):
    yield parser.prog
    place = 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction | argparse._HelpAction):
            continue
        place += not action.option_strings
        for name in action.option_strings or [f"argument {place}"]:
            yield f"{parser.prog}: {name} {_takes(action)}"
        name = action.option_strings[-1] if action.option_strings else f"argument {place}"
        yield from (f"{parser.prog}: {name} can be {choice}" for choice in action.choices or ())
        unstated = False, "", argparse.SUPPRESS
        if isinstance(action.default, int | float | str) and action.default not in unstated:
            yield f"{parser.prog}: {name} defaults to {action.default}"


def _takes(action):
    kinds = {0: "is a switch", None: "takes a value", "?": "may take a value"}
    takes = (kinds | {"+": "takes values", "*": "may take values"})[action.nargs]
    repeats = ", repeatable" * isinstance(action, argparse._AppendAction)
    return f"{takes}{repeats}{', required' * bool(action.required and action.option_strings)}"
