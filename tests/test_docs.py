"""The manual's links and paths lead somewhere, and its map of the code is whole."""

import re
import tomllib

import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FOLDERS = "desktop|firmware|tools|tests|benchmarks|resources|docs"


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", prose(page))
    return [target.partition("#") for target in targets if "://" not in target]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_anchor_and_path_resolves(page):
    for name, _, anchor in links(page):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
    text = page.read_text("utf-8")
    paths = re.findall(rf"(?<=[ `])(?:{FOLDERS})/[\w./*-]*[\w*]", text)
    paths += [f"benchmarks/{name}.py" for name in re.findall(r"-m benchmarks\.([a-z_]+)", text)]
    assert [path for path in paths if not any(ROOT.glob(path))] == []


def test_every_page_and_picture_is_linked_from_another_page():
    linked = {(page.parent / name).resolve() for page in PAGES for name, _, _ in links(page)}
    assert {*PAGES[1:], *(ROOT / "docs" / "images").iterdir()} - linked == set()


def test_the_architecture_has_the_layers_that_are_enforced():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    layers = project["tool"]["importlinter"]["contracts"][0]["layers"]
    enforced = [re.findall(r"\w+", layer) for layer in layers]
    table = prose(ROOT / "docs" / "architecture.md").split("| layer |")[1].split("\n\n")[0]
    assert [re.findall(r"\w+", row.split("|")[1]) for row in table.splitlines()[2:]] == enforced
    present = {path.stem for path in (ROOT / "desktop").glob("[a-z]*")}
    assert present == {name for layer in enforced for name in layer}
