"""Checks replies against openapi.yaml."""

import json
import re
from functools import cache
from pathlib import Path

import yaml
from jsonschema_rs import Draft202012Validator

ROOT = Path(__file__).parents[2]
DESCRIPTION = yaml.load((ROOT / "openapi.yaml").read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
OPERATIONS = {
    (method.upper(), path): operation
    for path, item in DESCRIPTION["paths"].items()
    for method, operation in item.items()
    if method != "parameters"
}
#: Only a parameter named `path` may have slashes.
_PATTERNS = {
    path: re.compile(re.sub(r"{\w+}", "[^/]+", path.replace("{path}", ".+"))) for path in DESCRIPTION["paths"]
}


def resolved(node):
    while "$ref" in node:
        reference, node = node["$ref"], DESCRIPTION
        for key in reference.split("/")[1:]:
            node = node[key]
    return node


def check_reply(method, path, response):
    templates = [t for m, t in OPERATIONS if m == method and _PATTERNS[t].fullmatch(path)]
    if not templates:
        assert response.status_code in (404, 405), f"{method} {path} is not described"
        return
    template = min(templates, key=lambda template: template.count("{"))
    media_type = response.headers.get("Content-Type", "").partition(";")[0]
    described = OPERATIONS[method, template]["responses"]
    assert str(response.status_code) in described, f"{method} {path}: {response.status_code} {response.text}"
    if validator := _validator(method, template, str(response.status_code), media_type):
        validator.validate(json.loads(response.text, parse_constant=_not_strict_json))


@cache
def _validator(method, template, status, media_type):
    content = resolved(OPERATIONS[method, template]["responses"][status]).get("content")
    if not content:
        return None
    assert media_type in content, f"{method} {template} {status} is not described as {media_type}"
    if not media_type.endswith("json") or "schema" not in content[media_type]:
        return None
    return Draft202012Validator({**content[media_type]["schema"], "components": DESCRIPTION["components"]})


def _not_strict_json(constant):
    raise AssertionError(f"the reply holds {constant}")
