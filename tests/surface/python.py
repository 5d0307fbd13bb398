"""desktop.api: its names, their parameters, and the attributes that docs/python.md lists."""

import dataclasses
import inspect
import re
import sys
import typing

from desktop import api
from desktop.analysis.classification.apply import LiveClassifier
from desktop.analysis.classification.predictions import Predictions
from desktop.analysis.pedobarography.compare import Comparison
from desktop.analysis.pedobarography.results import FootPressure, Pedobarography
from desktop.analysis.placement.results import Placement
from desktop.model.classifier import Classifier, ClassifierSettings
from tests.conftest import ROOT

_LATE = Classifier, Comparison, FootPressure, LiveClassifier, Pedobarography, Placement, Predictions


def promises(_folder):
    for name in api.__all__:
        yield f"api.{name}"
        member = getattr(api, name)
        if inspect.isclass(member) and issubclass(member, Exception):
            yield f"api.{name} is a {member.__base__.__name__}"
        elif member is not api.GaitAnalysis:  # only `analyze` makes one
            yield from signature(f"api.{name}", member)
    for field in dataclasses.fields(ClassifierSettings):
        yield f"api.train_classifier(): keyword {field.name} = {field.default!r}"
    returned = _returned_types()
    for name, attributes in documented().items():
        assert name in returned, f"docs/python.md lists {name}, which desktop.api never gives"
        for attribute in attributes:
            if attribute in inspect.get_annotations(returned[name]):
                yield f"{name}.{attribute}"
            elif member := getattr(returned[name], attribute, None):
                yield f"{name}.{attribute}"
                if callable(member):
                    yield from signature(f"{name}.{attribute}", member)
            else:
                raise AssertionError(f"docs/python.md promises {name}.{attribute}, which is gone")


def documented():
    table = (ROOT / "docs/python.md").read_text("utf-8").partition("\n## What is returned")[2]
    rows = re.findall(r"^\| `(\w+)` \|[^|]*\|(.*)\|$", table, re.MULTILINE)
    return {name: re.findall(r"`(\w+)[`(]", attributes) for name, attributes in rows}


def signature(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, each in enumerate(parameters, 1):
        if each.kind is not each.VAR_KEYWORD:
            how = "keyword" if each.kind is each.KEYWORD_ONLY else f"argument {place}"
            default = "" if each.default is each.empty else f" = {each.default!r}"
            yield f"{name}(): {how} {each.name}{default}"


def _returned_types():
    """By name, each of our classes that the annotations lead to from the public names."""
    late = {kind.__name__: kind for kind in _LATE}
    found, waiting = {}, [getattr(api, name) for name in api.__all__]
    while waiting:
        each = waiting.pop()
        waiting += typing.get_args(each)
        if inspect.isfunction(each) and each.__module__.startswith("desktop"):
            names = vars(sys.modules[each.__module__]) | late
            hint = each.__annotations__.get("return")
            waiting.append(names.get(hint) if isinstance(hint, str) else hint)
        elif inspect.isclass(each) and each.__module__.startswith("desktop") and each not in found:
            found[each] = each.__name__
            waiting += inspect.get_annotations(each).values()
            waiting += (value for name, value in vars(each).items() if name[0] != "_")
    return {name: kind for kind, name in found.items()}
