"""Each package imports only what lies below it."""

import ast

import pytest

from tests.support.description import ROOT

FORBIDDEN = {
    "codec": {"integrations", "server", "flask", "sqlalchemy", "requests", "socket", "serial", "time"},
    "integrations": {"server", "flask", "sqlalchemy"},
}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_package_keeps_to_its_layer(package):
    imports = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imports |= {(path.name, alias.name) for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imports.add((path.name, node.module or ""))
    assert imports
    assert {(file, name) for file, name in imports if name.partition(".")[0] in FORBIDDEN[package]} == set()
