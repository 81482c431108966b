"""Tests with the quirks of real Modbus devices, which a relay adds to a pymodbus server."""

from contextlib import contextmanager

import pytest
import serial
from click.testing import CliRunner

from integrations.bridge.ports import open_port
from integrations.bridge.tables import PortSettings
from server.cli import main
from tests.support.links import make_link, running_link, running_service
from tests.support.modbus_server import pymodbus_device, pymodbus_server
from tests.support.quirks import Quirks, quirky_relay
from tests.support.waiting import until

FOUR_BLOCKS = "name,table,address\n" + "".join(f"v{at},holding,{10 * at}\n" for at in range(4))
VALUES = {"v0": 100, "v1": 110, "v2": 120, "v3": 130}


@pytest.fixture
def meter(tmp_path):
    def table(text=FOUR_BLOCKS, **keys):
        (tmp_path / "map.csv").write_text(text, encoding="utf-8")
        return {"id": "meter", "driver": "modbus", "map": str(tmp_path / "map.csv"), "poll_s": 0.1} | keys

    return table


@contextmanager
def quirky_device(quirks):
    device = pymodbus_device(1, holding={0: list(range(100, 140))})
    with pymodbus_server([device], "tcp") as server, quirky_relay(quirks, server.url) as url:
        yield url, server


def last_error(host):
    return (host.link.status()["last_error"] or {}).get("message", "")


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


@pytest.mark.parametrize("quirks", [Quirks(hangs_up=True), Quirks(idle_s=0.15)])
def test_a_device_that_hangs_up_is_polled_and_written_once(meter, quirks):
    with quirky_device(quirks) as (url, server), running_link(url, meter(poll_s=0.3)) as host:
        until(lambda: host.values("meter") == VALUES)
        for value in range(4):
            assert host.command("meter", {"command": "write", "values": {"v2": value}}).state == "applied"
        assert server.holds(1, 3, 20, 1) == [3]
        until(lambda: host.link.status()["counts"]["hang_ups"] and len(host.readings()) > 20)
        assert [report.trouble for report in host.reports if getattr(report, "trouble", None)] == []
    assert sum(request[7] == 6 for request in quirks.requests) == 4


def test_keep_open_false_releases_the_port_between_polls(meter):
    with (
        quirky_device(quirks := Quirks()) as (url, _),
        running_link(url, meter(poll_s=600), keep_open=False) as host,
    ):
        until(lambda: host.values("meter") == VALUES and not quirks.open_connections)
        assert host.command("meter", {"command": "write", "values": {"v0": 1}}).state == "applied"
        until(lambda: host.values("meter")["v0"] == 1 and not quirks.open_connections)
        assert (host.link.status()["state"], host.trouble("meter")) == ("connected", None)


@pytest.mark.parametrize(
    ("quirk", "link_keys", "device_keys", "option"),
    [
        ({"busy_after_reply_s": 0.06}, {"request_gap_s": 0.1}, {}, ["--request-gap", 0.1]),
        ({"busy_after_connect_s": 1.5}, {"connect_pause_s": 2}, {}, ["--connect-pause", 2]),
        ({"transaction_id": 0}, {}, {"check_transaction_id": False}, ["--no-check-transaction-id"]),
        ({"unit": 255}, {}, {"check_unit": False}, ["--no-check-unit"]),
    ],
)
def test_the_link_and_the_probe_name_the_setting_that_fixes_a_quirk(
    meter, quirk, link_keys, device_keys, option
):
    ((key, value),) = (link_keys | device_keys).items()
    fix = f"{key} = {str(value).lower()}"
    with quirky_device(Quirks(**quirk)) as (url, _):
        with running_link(url, meter(), timeout_s=0.3) as host:
            until(lambda: fix in last_error(host))
        with running_link(url, meter(**device_keys), **link_keys) as host:
            until(lambda: len(host.readings()) >= 8)
            assert (host.values("meter"), last_error(host)) == (VALUES, "")

        failed = run("map", "show", meter()["map"], url, "--timeout", 0.3)
        assert (failed.exit_code, fix in failed.output, option[0] in failed.output) == (1, True, True)
        assert run("map", "show", meter()["map"], url, *option).exit_code == 0
        if key != "request_gap_s":
            single = ["probe", "read", url, "modbus-tcp", "holding", 0, "--timeout", 0.3]
            assert fix in run(*single).output
            assert run(*single, *option).exit_code == 0


def test_without_the_unit_check_a_serial_device_must_be_alone(meter):
    with pytest.raises(ValueError, match="check_unit: without it"):
        make_link("/dev/null", meter(check_unit=False), meter(id="other", unit=2))


def test_modbus_over_udp(meter):
    device = pymodbus_device(1, holding={0: list(range(100, 140))})
    with pymodbus_server([device], "tcp", udp=True) as server:
        with running_link(server.url, meter()) as host:
            until(lambda: host.values("meter") == VALUES)
            assert host.command("meter", {"command": "write", "values": {"v1": 7}}).state == "applied"
        # Only now: pymodbus answers whoever asked last, so two masters would get each other's replies.
        assert server.holds(1, 3, 10, 1) == [7]
        assert run("probe", "read", server.url, "modbus-tcp", "holding", 0).exit_code == 0


def test_a_reserved_unit_is_polled_with_a_warning(meter, tmp_path):
    device = pymodbus_device(250, holding={0: list(range(100, 140))})
    with (
        pymodbus_server([device], "rtu", tmp_path) as server,
        running_link(server.url, meter(unit=250)) as host,
    ):
        until(lambda: host.values("meter") == VALUES)
        assert "unit 250 is reserved" in host.link.warnings()[0]


def test_a_refused_block_is_split_until_the_bad_point_is_named(meter, tmp_path):
    text = (
        "name,table,address\n"
        + "".join(f"p{at},holding,{at}\n" for at in range(7))
        + "# spare (not here),holding,7\n"
    )
    device = pymodbus_device(1, holding={0: [10, 11, 12, 13], 5: [15, 16]})
    with pymodbus_server([device], "rtu", tmp_path) as server:
        assert "'p4'" in run("map", "show", meter(text)["map"], server.url).output
        with running_service(tmp_path, server.url, meter(text)) as api:
            until(
                lambda: (
                    api.request("GET", "/v1/devices/meter").ok
                    and len(api.device("meter")["state"]["values"]) == 6
                )
            )
            (warning,) = until(lambda: api.device("meter")["warnings"])
            assert warning.startswith("holding 4: Modbus exception 2 (illegal_data_address) for 'p4'")
            assert "address_offset = -1" in warning
            assert api.device("meter")["stale"] is None


@pytest.mark.parametrize("holder", [84, 300])
def test_an_exponent_in_another_register_scales_reads_and_writes(meter, tmp_path, holder):
    text = "name,table,address,type,scale,unit\npower,holding,83,int16,power_sf,W\n"
    text += f"power_sf,holding,{holder},sunssf,,"
    device = pymodbus_device(1, holding={83: [1234], holder: [0xFFFF]})
    with (
        pymodbus_server([device], "tcp") as server,
        running_service(tmp_path, server.url, meter(text)) as api,
    ):

        def power():
            reply = api.request("GET", "/v1/devices/meter").json()
            return reply.get("state", {}).get("values", {}).get("power", {}).get("value")

        def write(**values):
            api.post(
                "/v1/devices/meter/downlinks",
                {"commands": [{"command": "write", "values": values}]},
                status=202,
            )

        until(lambda: power() == 123.4)
        write(power=50)
        until(lambda: server.holds(1, 3, 83, 1) == [500])
        write(power_sf=2)
        until(lambda: power() == 50_000)
        write(power=70_000)
        until(lambda: server.holds(1, 3, 83, 1) == [700])


def test_an_ambiguous_scale_gives_a_warning_in_check_and_on_the_device(meter, tmp_path):
    table = meter("name,table,Address,Type,Scalefactor,unit\nbus,holding,0,uint16,10,V\n")
    with pymodbus_server([pymodbus_device(1, holding={0: [523]})], "tcp") as server:
        config = tmp_path / "site.toml"
        config.write_text(
            f'[[links]]\nname = "a"\nurl = "{server.url}"\n[[links.devices]]\n'
            'id = "m"\ndriver = "modbus"\nmap = "map.csv"'
        )
        assert '{divisor = "Scalefactor"}' in run("check", config).output
        for keys, volts in (({}, 5230), ({"columns": {"divisor": "Scalefactor"}}, 52.3)):
            with running_service(tmp_path / str(volts), server.url, table | keys) as api:
                until(
                    lambda: (
                        api.request("GET", "/v1/devices/meter").ok and api.device("meter")["state"]["values"]
                    )
                )
                device = api.device("meter")
            assert (device["state"]["values"]["bus"]["value"], len(device["warnings"])) == (volts, not keys)


def test_dead_units_leave_most_of_the_line_to_those_that_answer(meter):
    quirks = Quirks(dead_units=range(2, 12))
    dead = [meter(id=f"dead-{unit}", unit=unit) for unit in quirks.dead_units]
    with (
        quirky_device(quirks) as (url, _),
        running_link(url, meter(poll_s=0.01), *dead, timeout_s=0.1, retry_max_s=0.1),
    ):
        until(lambda: sum(request[6] != 1 for request in quirks.requests) >= 6)
    units = "".join("." if request[6] == 1 else "x" for request in quirks.requests)
    assert "xx" not in units


def test_a_port_without_rts_gives_a_clear_error(meter, tmp_path):
    with (
        pymodbus_server([pymodbus_device(1)], "rtu", tmp_path) as server,
        running_link(server.url, meter(), rs485=True) as host,
    ):
        assert "no RTS line; leave rs485 out" in until(lambda: host.trouble("meter"))


@pytest.mark.parametrize(("setting", "sending"), [(True, True), ("inverted", False)])
def test_rts_is_switched_around_each_frame(monkeypatch, tmp_path, setting, sending):
    """A pty has no RTS, so only the calls to pyserial are seen."""
    calls = []
    with pymodbus_server([pymodbus_device(1)], "rtu", tmp_path) as server:
        monkeypatch.setattr(serial.Serial, "_update_rts_state", lambda port: calls.append(port.rts))
        monkeypatch.setattr(serial.Serial, "flush", lambda port: calls.append("drained"))
        port = open_port(PortSettings(url=server.url, rs485=setting))
        port.write(b"\x01")
        port.close()
    assert calls[-4:] == [not sending, sending, "drained", not sending]
