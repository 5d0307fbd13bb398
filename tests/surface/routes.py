"""The lab server's routes and shapes, as it describes them itself."""

import json

from desktop.server.refusals import STATUS
from tests.server_rig import ThreadServer

_PROSE = "title", "description"


def promises(folder):
    with ThreadServer(folder / "server", analyse=False) as server:
        described = server.client("clinician").get("/v1/openapi.json").json()
    shapes = described["components"]["schemas"]
    for path, methods in described["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            yield from (f"{route}: open to a {role}" for role in operation["x-roles"])
            for each in operation.get("parameters", ()):
                required = ", required" * each["required"]
                yield f"{route}: {each['in']} {each['name']}: {_kind(each['schema'])}{required}"
            bodies = {f"answers {status}": body for status, body in operation["responses"].items()}
            if "requestBody" in operation:
                bodies["takes"] = operation["requestBody"]
            for what, body in bodies.items():
                kinds = [f"{k} {_kind(v['schema'])}" for k, v in body.get("content", {}).items()]
                yield " ".join([f"{route}: {what}", *kinds])
    for name, shape in shapes.items():
        yield from (f"{name} can be {value}" for value in shape.get("enum", ()))
        for key, schema in shape.get("properties", {}).items():
            required = ", required" * (key in shape.get("required", ()))
            yield f"{name}.{key}: {_kind(schema)}{required}"
    yield from (f"error {code} has status {status}" for code, status in STATUS.items())


def _kind(schema):
    rest = {key: value for key, value in schema.items() if key not in _PROSE}
    if "$ref" in rest:
        kind = rest.pop("$ref").rpartition("/")[2]
    elif "anyOf" in rest:
        kind = " or ".join(map(_kind, rest.pop("anyOf")))
    else:
        kind = rest.pop("type", "anything")
    for key in ("items", "additionalProperties"):
        if isinstance(rest.get(key), dict):
            kind += f" of [{_kind(rest.pop(key))}]"
    limits = ", ".join(f"{key} {json.dumps(value)}" for key, value in sorted(rest.items()))
    return f"{kind} ({limits})" if limits else kind
