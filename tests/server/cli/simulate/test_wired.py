"""`fieldcodec simulate` for wired devices, in its own process, as pyserial or a plain socket sees it."""

import socket
import time
import tomllib
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
import serial

from integrations.bridge import open_link
from integrations.bridge.settings import LinkSettings
from integrations.simulators.wired.catalogue import link_toml, simulators
from tests.support.ports import free_port
from tests.support.process import run, simulating
from tests.support.waiting import until

# The WDT-03 manual's exchange for a module's name.
ASK_NAME, NAME = b"$01M\r", b"!01WDT-03\r"


@contextmanager
def simulated_link(folder, *arguments):
    with simulating(folder, *arguments) as (out, log):
        [table] = tomllib.loads(out.read_text())["links"]
        yield SimpleNamespace(table=table, url=table["url"], log=log.read_text)


@pytest.fixture
def simulate(tmp_path):
    with ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(simulated_link(tmp_path, *arguments))


def opened(simulator):
    return serial.serial_for_url(simulator.url.replace("tcp:", "socket:"), timeout=20)


@pytest.mark.parametrize("name", simulators())
def test_the_printed_table_makes_a_link(simulate, name):
    table = simulate(name).table
    assert open_link(LinkSettings.model_validate(table)).status()["url"] == table["url"]


def test_a_pty_is_served_under_its_name_and_removed(tmp_path):
    with simulated_link(tmp_path, "wdt03", "--pty", "tty") as card, opened(card) as port:
        assert (Path(card.url), card.table["baud"]) == (tmp_path / "tty", 9600)
        port.write(ASK_NAME)
        assert port.read(len(NAME)) == NAME
    assert not (tmp_path / "tty").is_symlink()
    assert r"received $01M\r" in card.log()
    assert r"sent     !01WDT-03\r" in card.log()


def test_echo_noise_delay_and_split_replies_can_be_combined(simulate):
    card = simulate("wdt03", "--pty", "--echo", "--noise", 1024, "--late", 0.2, "--pieces")
    assert card.table["echo"] is True
    with opened(card) as port:
        start = time.monotonic()
        port.write(ASK_NAME)
        seen = port.read(len(ASK_NAME) + 1024 + len(NAME))
    assert (seen[: len(ASK_NAME)], seen[-len(NAME) :]) == (ASK_NAME, NAME)
    assert time.monotonic() - start >= 0.25


def test_joined_replies_come_in_one_read(simulate):
    port = free_port()
    simulate("wdt03", "--joined", "--port", port)
    with socket.create_connection(("127.0.0.1", port), timeout=20) as peer:
        peer.sendall(ASK_NAME * 2)
        assert peer.recv(99) == NAME * 2


def test_one_unit_of_three_is_dead(simulate):
    with opened(simulate("modbus", "--framing", "rtu", "--units", 3, "--dead", 1)) as port:
        port.write(bytes.fromhex("01 04 0000 0002 71cb  02 04 0000 0002 71f8"))
        assert port.read(3) == bytes.fromhex("02 04 04")


def test_a_silent_device_does_not_reply(simulate):
    card = simulate("wdt03", "--silent")
    with opened(card) as port:
        for count in (1, 2):
            port.write(ASK_NAME)
            until(lambda count=count: card.log().count("received") == count)
        assert not port.in_waiting


def test_connections_are_reset(simulate):
    port = free_port()
    simulate("wdt03", "--reset-every", 0.3, "--port", port)
    with pytest.raises(ConnectionResetError), socket.create_connection(("127.0.0.1", port), 20) as peer:
        peer.recv(1)


def test_the_port_vanishes_and_returns(simulate):
    path = Path(simulate("wdt03", "--pty", "--outage", 0.3, 0.3).url)
    until(lambda: not path.exists())
    until(path.exists)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("wdt03 --port {port}", "--port: Address already in use"),
        ("wdt03 --port 0 --pty", "give --port or --pty, not both"),
        ("wdt03 --pty meter.csv", "--pty: File exists"),
        ("wdt03 --dead 2", "the last device is number 1"),
        ("wpmz --unit 32", "31"),
        ("modbus --folder .", "is not the simulator's file"),
    ],
)
def test_a_bad_option_is_named_and_no_file_is_replaced(tmp_path, options, cause):
    names = {"meter.csv", *simulators()["modbus"].files}
    for name in names:
        (tmp_path / name).write_text("mine")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run("simulate", *options.format(port=taken.getsockname()[1]).split(), cwd=tmp_path)
    assert result.returncode != 0
    assert cause in result.stderr
    assert {(tmp_path / name).read_text() for name in names} == {"mine"}


def test_any_text_survives_the_table():
    device = {"id": 'a "b"\\\n\x7f', "tags": {"hall 1": "東 🏭"}, "units": [1, 2], "on": True}
    table = {"name": "line", "devices": [device]}
    assert tomllib.loads(link_toml(table)) == {"links": [table]}
