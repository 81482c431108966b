"""One service that supplies SQL, InfluxDB, Modbus and OPC UA at once."""

import socket
from contextlib import ExitStack, closing

import pytest

from server.base import clock
from server.config import Config
from server.service import Service, checks
from tests.support.api import ADMIN, Api
from tests.support.databases import run_sql
from tests.support.opcua_client import opcua_client
from tests.support.plc import GOOD, INVALID, STALE, Plc
from tests.support.ports import free_port, is_listening
from tests.support.sensor import DATA, SCALED, Sensor, at
from tests.support.waiting import until

PRESSURE = SCALED[0][0]
NAMES = ("channel_0", "silent", "alarm_active")


def scada_output(port):
    return {"name": "scada", "kind": "opcua", "listen": f"127.0.0.1:{port}", "users": {"hmi": "sesame"}}


def status_of(api, name):
    return next(output for output in api.get("/v1/outputs")["outputs"] if output["name"] == name)


def test_a_sensor_reaches_all_four_and_then_falls_silent(tmp_path, postgresql_url, influxdb, monkeypatch):
    database, opcua_port = influxdb.new_database(), free_port()
    with ExitStack() as stack:
        scada = stack.enter_context(opcua_client(tmp_path / "client"))
        plc = stack.enter_context(closing(Plc(free_port())))
        outputs = [
            {"name": "reports", "kind": "sql", "url": postgresql_url},
            {"name": "charts", "kind": "influxdb", "url": influxdb.write_url(database)},
            {"name": "plc", "kind": "modbus", "listen": f"127.0.0.1:{plc.port}"},
            scada_output(opcua_port),
        ]
        service = Service(Config(data=tmp_path / "data", outputs=outputs), ADMIN)
        service.start()
        stack.callback(service.stop)
        api = Api.in_process(service)
        sensor = Sensor(api).now().introduce()
        sensor.send(DATA)

        until(lambda: not any(output["backlog"] for output in api.get("/v1/outputs")["outputs"]))
        query = "SELECT value, quality FROM readings WHERE \"name\" = 'channel_0'"
        assert run_sql(postgresql_url, query) == [(PRESSURE, "good")]
        assert [(row["value"], row["quality"]) for row in influxdb.query(query, database)] == [
            (PRESSURE, "good")
        ]

        def located(output, column):
            points = {row["name"]: row[column] for row in api.get(f"/v1/outputs/{output}/points")["points"]}
            return [points[name] for name in NAMES] if points.keys() >= set(NAMES) else None

        addresses = until(lambda: located("plc", "address"))
        nodes = until(lambda: located("scada", "node_id"))
        assert nodes[0] == f"ns=2;s={sensor.id}/channel_0"
        plc.await_server()
        until(lambda: status_of(api, "scada")["state"] == "running", 60)
        scada("connect", url=status_of(api, "scada")["url"], user="hmi", password="sesame")
        until(lambda: scada.read(nodes[0])["status"] == "Good")
        assert scada.read(nodes[0])["time"] == pytest.approx(at(sensor.minute).timestamp(), abs=0.002)
        scada("subscribe", nodes=nodes)
        reported = {}

        def in_opcua():
            reported.update({each["node"]: (each["value"], each["status"]) for each in scada("changes")})
            return [reported.get(node) for node in nodes]

        def in_modbus():
            return [plc.point(address)[:2] for address in addresses]

        until(lambda: in_modbus() == [(PRESSURE, GOOD), (0, GOOD), (0, GOOD)])
        until(lambda: in_opcua() == [(PRESSURE, "Good"), (False, "Good"), (False, "Good")])

        now = clock.now
        monkeypatch.setattr(clock, "now", lambda: now() + 2 * clock.DAY)
        until(lambda: in_modbus() == [(PRESSURE, STALE), (1, GOOD), (None, INVALID)])
        until(lambda: in_opcua() == [(PRESSURE, "UncertainLastUsableValue"), (True, "Good"), (None, "Bad")])


def test_opcua_waits_for_its_port_and_follows_a_reload(tmp_path):
    first_port, second_port = free_port(), free_port()
    service = Service(Config(data=tmp_path, outputs=[scada_output(first_port)]), ADMIN)
    api = Api.in_process(service)
    try:
        with socket.create_server(("127.0.0.1", first_port)):
            service.start()
            error = until(lambda: status_of(api, "scada")["last_error"])
        assert (
            error["message"] == f"cannot listen at opc.tcp://127.0.0.1:{first_port}: Address already in use"
        )
        until(lambda: status_of(api, "scada")["state"] == "running", 60)
        expiries = checks.client_certificates(service.config)
        assert expiries["the output scada"] > clock.now() + 3600 * clock.DAY

        service.read_config = lambda: Config(data=tmp_path, outputs=[scada_output(second_port)])
        service.reload("a test")
        until(lambda: is_listening(second_port), 60)
        assert not is_listening(first_port)
        assert checks.client_certificates(service.config) == expiries
        assert "sesame" not in str(api.get("/v1/outputs"))
    finally:
        service.stop()
    assert not is_listening(second_port)
