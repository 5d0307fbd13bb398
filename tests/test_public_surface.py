"""What users' scripts may rely on is still there, and the manual gives it as it is."""

import re
import shlex

import pytest

from desktop import api
from desktop.cli.main import COMMANDS, make_parser
from desktop.errors import InputError
from tests.conftest import ROOT
from tests.surface import PARTS, differences, recorded
from tests.surface.commands import parsers

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STAND_INS = {"N": "5", "NAME": "csv"}


@pytest.mark.parametrize("part", PARTS)
def test_nothing_promised_is_gone_and_all_that_is_new_is_recorded(part, tmp_path):
    if problem := differences(recorded(part), set(PARTS[part](tmp_path))):
        pytest.fail(problem, pytrace=False)


def test_a_change_is_told_from_an_addition():
    said = differences({"kept", "--old"}, {"kept", "--new"})
    assert re.fullmatch(r".*gone or changed.*\n  --old\n.*new.*\n  --new", said)
    assert not differences({"kept"}, {"kept"})


def test_the_api_defines_nothing_public_that_it_does_not_promise():
    own = {n for n, v in vars(api).items() if getattr(v, "__module__", "") == api.__name__}
    assert {name for name in own if name[0] != "_"} <= set(api.__all__)
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in api.__all__ if f"`{name}`" not in manual] == []


def test_the_manual_lists_every_command_and_action():
    manual = (ROOT / "docs/commands.md").read_text("utf-8")
    rows = " ".join(re.findall(r"^\| `(solescope[^`]*)`", manual, re.MULTILINE))
    for parser in parsers():
        words = r" \[?(?:[\w-]+\\\|)*".join(parser.prog.split())
        assert re.search(rf"{words}\b", rows), parser.prog


def command_lines(page):
    """Each with whether it stands in a block, where it must be whole."""
    text = re.sub(r"\\\n\s*", "", page.read_text("utf-8"))
    text = text.replace("python tools/dev.py run ", "solescope ")
    for place, part in enumerate(text.split("```")):
        if place % 2:
            for line in re.findall(r"^(?:\$ )?solescope\b(?![-\w])(.*)", part, re.MULTILINE):
                yield re.split(r"  |\s#|\s[|>&]", line)[0], True
        else:
            for line in re.findall(r"`solescope( [^`]*)`", part):
                yield " ".join(line.split()), False


def spelt_out(line):
    """With what is optional, and once for each alternative."""
    line = re.sub(r"[][]| …", "", line)
    if choice := re.search(r"\S+\\\|\S+", line):
        for word in choice[0].split("\\|"):
            yield from spelt_out(line.replace(choice[0], word))
    else:
        yield [STAND_INS.get(word, word) for word in shlex.split(line)]


def test_every_command_line_in_the_manual_parses():
    known = {name: make_parser(name)[0] for name in (None, *COMMANDS)}
    problems, count = [], 0
    for page in PAGES:
        for line, whole in command_lines(page):
            for words in spelt_out(line):
                if words[:1] in (["--help"], ["--version"], ["link"]) or "--help" in words:
                    continue  # they exit; "solescope link 1" is a text of the handshake
                name = words.pop(0) if words and words[0] in COMMANDS else None
                count += 1
                try:
                    options = known[name].parse(words)
                except InputError as error:
                    if whole or not re.match(r"Give |\S+ needs a value", str(error)):
                        problems.append(f"{page.name}: solescope {line}: {error}")
                    continue
                if not name and any(f.name.islower() and not f.suffix for f in options.files):
                    problems.append(f"{page.name}: solescope {line}: there is no such command")
    assert problems == [] and count > 100
