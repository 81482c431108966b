"""Each package imports only what lies below it, and only a family's folder names its devices."""

import ast
import re
from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter
from importlib import import_module

import pytest

from tests.support.description import ROOT

FORBIDDEN = {
    "codec": {"integrations", "server", "flask", "sqlalchemy", "requests", "socket", "serial", "time"},
    "integrations": {"server", "flask", "sqlalchemy"},
}
#: From the bottom up. A folder imports only those of earlier lines.
SERVER = [
    ["base"],
    ["model"],
    ["store", "config"],
    ["access", "families", "settings"],
    ["codecs", "gas", "sites"],
    ["conditions"],
    ["devices"],
    ["downlinks", "history"],
    ["ingest", "machines"],
    ["outputs"],
    ["service"],
    ["web"],
    ["cli"],
    ["__main__"],
]
DEVICE_NAMES = re.compile(
    r"gd-?20|wika|wd ?pro|patlite|tower|dl2200|wdt-?03|wpmz|factory.reset", re.IGNORECASE
)
MAY_NAME_DEVICES = (
    "families/",
    "cli/demo/",
    "cli/wdpro.py",
    "cli/probe/",
    "cli/simulate/",
    "cli/__init__",
)


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


@cache
def imports():
    """Each module with each that it imports: at its top, in a function, for types alone, or by name."""
    paths = {module_name(path): path for top in (*FORBIDDEN, "server") for path in (ROOT / top).rglob("*.py")}
    found = set()
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found |= {(name, alias.name) for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                found |= {(name, member if member in paths else node.module) for member in members}
            elif isinstance(node, ast.Constant) and "." in str(node.value) and node.value in paths:
                found.add((name, node.value))
    return found


def imports_of(package):
    found = {(own, other) for own, other in imports() if f"{own}.".startswith(f"{package}.")}
    assert found
    return found


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_package_keeps_to_its_layer(package):
    assert {pair for pair in imports_of(package) if pair[1].partition(".")[0] in FORBIDDEN[package]} == set()


def test_the_services_folders_import_only_downwards():
    level = {folder: number for number, folders in enumerate(SERVER) for folder in folders}
    inner = {pair for pair in imports_of("server") if pair[1].startswith("server.")}
    folders = {pair: [name.split(".")[1] for name in pair] for pair in inner}
    assert {
        pair for pair, (own, other) in folders.items() if own != other and level[other] >= level[own]
    } == set()


def test_no_folders_or_modules_import_each_other():
    needs = defaultdict(set)
    for own, other in imports():
        own, other = own.split("."), other.split(".")
        for depth in range(1, min(len(own), len(other)) + 1):
            if own[:depth] != other[:depth]:
                needs[".".join(own[:depth])].add(".".join(other[:depth]))
                break
    assert "codec.wdpro" in needs["codec.registers"]
    assert "integrations.bridge.drivers" in needs["integrations.bridge.settings"]
    TopologicalSorter(needs).prepare()


def test_registering_a_device_knows_nothing_of_outputs():
    assert not [other for _, other in imports_of("server.devices.settings") if other.startswith("server.out")]


def test_only_the_store_holds_sql():
    """Other folders use SQLAlchemy only to pass a connection on, or to parse a URL."""
    sql = re.compile(
        r"\bsa\.(?!Connection|URL|make_url)\w+|from sqlalchemy"
        r"|store\.(?:fleet_)?tables|connection\.(?:execute|scalar)"
    )
    found = {
        path.relative_to(ROOT).as_posix(): uses
        for path in (ROOT / "server").rglob("*.py")
        if (uses := sql.findall(path.read_text("utf-8")))
    }
    assert "server/store/devices.py" in found
    assert {path: uses for path, uses in found.items() if not path.startswith("server/store/")} == {}


def test_the_top_of_the_service_holds_only_folders():
    assert {path.name for path in (ROOT / "server").glob("*.py")} == {"__init__.py", "__main__.py"}


def test_general_code_names_no_device():
    general = [
        path
        for path in (ROOT / "server").rglob("*")
        if path.suffix in (".py", ".js", ".css", ".html")
        and not path.relative_to(ROOT / "server").as_posix().startswith(MAY_NAME_DEVICES)
    ]
    assert len(general) > 100
    assert {
        path.name: found for path in general if (found := DEVICE_NAMES.findall(path.read_text("utf-8")))
    } == {}
    inner = re.compile(
        r"server\.families\.(?!(failures|family|gas_channels|labels|network_readings|packets|readings|silence)$)"
    )
    outside = {pair for pair in imports_of("server") if not pair[0].startswith("server.families")}
    assert {pair for pair in outside if inner.match(pair[1])} == set()


@pytest.mark.parametrize(
    "released",
    [
        "integrations.outputs.mqtt_topics:filled",
        "integrations.bridge.driver:Driver",
        "integrations.bridge.settings:DeviceSettings",
        "server.config:load_config",
        "server.service:Service",
    ],
)
def test_a_released_import_still_works(released):
    module, name = released.split(":")
    assert callable(getattr(import_module(module), name))
