"""The service raises one `system` alarm for each of its own faults, and calls the heartbeat."""

import json
import shutil
from contextlib import ExitStack, closing

import pytest
from paho.mqtt import publish

from integrations.bridge.host import Introduction, Presence, Reading
from integrations.json_records import Record
from server.base import clock
from server.base.periodic import PeriodicTask
from server.config import Config
from server.ingest.history_import import import_history
from server.service import Service
from tests.support import bodies
from tests.support.api import ADMIN, Api
from tests.support.certificates import Authority
from tests.support.hand_fed_link import HandFedLink
from tests.support.mosquitto import recording
from tests.support.notices import waiting_notices
from tests.support.outages import locked
from tests.support.ports import free_port
from tests.support.proxy import proxy_to
from tests.support.stepping import MEASUREMENT, SteppedTime, conditions
from tests.support.waiting import until
from tests.support.web_server import web_server

SENSORS = [f"70b3d5e75e00d0{number:02}" for number in range(6)]


@pytest.fixture
def time(service, monkeypatch):
    return SteppedTime(monkeypatch, service)


@pytest.fixture
def start(tmp_path):
    """Provide a function that starts a service in this process, which raises alarms after a second."""
    with ExitStack() as stack:

        def start(folder="data", **keys):
            service = Service(Config(**{"data": tmp_path / folder, "system_after_s": 1} | keys), ADMIN)
            stack.callback(service.stop)
            service.start()
            return service, Api.in_process(service)

        yield start


def configure(service, **keys):
    service.config = Config(**dict(service.config) | keys)


def active(api):
    return {found["key"]: found["message"] for found in conditions(api, "system") if found["active"]}


def duty(mailbox):
    return {
        "name": "duty",
        "kind": "notify",
        "urls": [mailbox.url],
        "gather_s": 0,
        "severity": "alarm",
        "tags": ["a"],
    }


def refuse_webhooks(api):
    for _ in range(3):
        api.chirpstack(bodies.chirpstack_up(MEASUREMENT), token="wrong", status=401)


def test_refused_webhooks_are_one_alarm_that_nobody_gets_unasked(service, api, time, notices):
    asked = waiting_notices(service, "asked", kinds=["system"])
    refuse_webhooks(api)
    time.run(280, 20)
    assert active(api) == {}
    time.run(60, 20)
    (alarm,) = conditions(api, "system")
    assert (alarm["device"], alarm["severity"], "401" in alarm["message"]) == (None, "alarm", True)
    assert (api.get("/v1/conditions")["conditions"], notices(), asked()) == ([], [], [("system", True)])
    assert api.post(f"/v1/conditions/{alarm['id']}/acknowledge")["acknowledged"]
    api.chirpstack(time.uplink())
    time.run(80, 10)
    assert (active(api), asked()) == ({}, [("system", True), ("system", False)])
    assert len(conditions(api, "system")) == 1


def test_an_alarm_that_was_cleared_by_hand_is_not_raised_again(api, time):
    refuse_webhooks(api)
    time.run(400, 100)
    api.post(f"/v1/conditions/{conditions(api, 'system')[0]['id']}/clear")
    time.run(400, 100)
    api.chirpstack(time.uplink())
    time.run(80, 10)
    assert [found["active"] for found in conditions(api, "system")] == [False]


def test_a_network_server_that_has_stopped_is_one_alarm_and_a_single_sensor_is_silent(api, time):
    def report(sensors):
        for sensor in sensors:
            api.chirpstack(time.uplink(sensor), codec="gd20w")
            time.run(30, 30)

    report(SENSORS)
    for sensor in SENSORS:
        api.put(f"/v1/devices/{sensor}", {"silent_after_s": 540})
    time.run(1200, 60)
    assert (list(active(api)), conditions(api, "silent")) == (["network/chirpstack"], [])
    for _ in range(4):
        report(SENSORS[1:])
    assert (active(api), [found["device"] for found in conditions(api, "silent")]) == ({}, SENSORS[:1])


def test_imported_history_is_no_stop_of_its_network_server(service, api, time):
    records = [Record(1, time.uplink(sensor, ago_s=30 * 24 * 3600)) for sensor in SENSORS]
    import_history(service.store, records, "gd20w", pytest.fail)
    time.run(600, 60)
    assert conditions(api, "system") == []


@pytest.mark.parametrize(
    ("is_refused_before", "expected"), [(False, {"webhooks"}), (True, {"webhooks", "network/chirpstack"})]
)
def test_refusals_explain_a_stop_only_if_they_began_with_it(api, time, is_refused_before, expected):
    if is_refused_before:
        refuse_webhooks(api)
        time.run(10)
    for sensor in SENSORS:
        api.chirpstack(time.uplink(sensor), codec="gd20w")
        api.put(f"/v1/devices/{sensor}", {"silent_after_s": 540})
    for _ in range(12):
        refuse_webhooks(api)
        time.run(60, 60)
    assert set(active(api)) == expected


def test_a_link_s_stop_counts_from_when_its_devices_stopped_answering(service, api, time):
    """Devices that report only changes may have sent their last frames long before."""
    link = HandFedLink(service)
    for tower in "ab":
        link.runner.report(Introduction(tower, "wpmz", "modbus_rtu"))
        link.report(Reading, device=tower, payload=b"1")
        link.report(Presence, device=tower, trouble=None)
    time.run(3600, 600)
    for tower in "ab":
        link.report(Presence, device=tower, trouble="no reply")
    start = time.now
    time.run(280, 20)
    assert active(api) == {}
    refuse_webhooks(api)  # They have nothing to do with a link.
    time.run(60, 20)
    assert [(found["key"], clock.parse(found["raised_at"])) for found in conditions(api, "system")] == [
        ("link/line", start)
    ]


def test_devices_that_answer_some_of_their_polls_are_no_stop_of_their_link(service, api, time):
    link, meters = HandFedLink(service), "abcde"
    for meter in meters:
        link.runner.report(Introduction(meter, "wpmz", "modbus_rtu"))
        link.report(Reading, device=meter, payload=b"1")
        link.report(Presence, device=meter, trouble="one block gets no reply")
    for _ in range(6):
        time.run(30, 10)
        for meter in meters:
            link.report(Reading, device=meter, payload=b"1")
    assert (len(conditions(api, "silent")), active(api)) == (5, {})


def test_a_shelved_alarm_does_not_stop_the_heartbeat(service, api, time):
    refuse_webhooks(api)
    time.run(360, 60)
    with web_server() as monitor:
        configure(service, heartbeat_url=monitor.url)
        shelf = {"until": clock.rfc3339(time.now + clock.HOUR)}
        api.post(f"/v1/conditions/{conditions(api, 'system')[0]['id']}/shelve", shelf)
        time.run(60, 60)
        assert len(monitor.requests) == 1


def test_a_full_disk_a_filling_spool_a_certificate_and_a_job_are_named(
    service, api, time, monkeypatch, tmp_path
):
    cert_file, key_file = Authority(tmp_path).issue("client")
    output = {
        "name": "erp",
        "kind": "webhook",
        "url": "https://127.0.0.1:9",
        "cert_file": cert_file,
        "key_file": key_file,
    }
    configure(service, outputs=[output])
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=1000))
    service.writer.max_bytes = 1000
    service.spool.run("INSERT INTO waiting VALUES (NULL, 'a', ?, 'a', ?)", time.now, bytes(600))
    job = PeriodicTask("sums", lambda: [1 / 0], interval_s=1)
    job.start()
    try:
        until(lambda: job.status()["fault"])
        time.run(600, 300)
    finally:
        job.stop()
    assert set(active(api)) == {"disk", "spool", "certificate/the output erp", "job/sums"}


def test_the_heartbeat_is_called_each_minute_while_there_is_no_alarm(service, api, time, caplog):
    with web_server() as monitor:
        configure(service, heartbeat_url=f"{monitor.url}/ping/s3cret")
        time.run(180, 20)
        assert [path for path, _, _ in monitor.requests] == ["/ping/s3cret"] * 3
        monitor.answer = (404, {}, b"no check s3cret")
        time.run(420, 60)
        assert "404" in active(api)["heartbeat"]
        assert "s3cret" not in caplog.text + json.dumps([active(api), api.get("/v1/status")])
        refuse_webhooks(api)
        time.run(360, 60)
        monitor.requests.clear()
        time.run(180, 60)
        assert monitor.requests == []


def test_a_locked_store_is_told_at_once_and_afterwards_only_its_end(start, mailbox, tmp_path):
    _, api = start(outputs=[duty(mailbox)])
    with locked(tmp_path / "data"):
        mailbox.wait_for("frames cannot be stored")
    until(lambda: len(mailbox.mails) > 1 and not active(api))
    assert [(found["key"], found["active"]) for found in conditions(api, "system")] == [("store", False)]
    assert [subject.split()[0] for subject in mailbox.subjects] == ["Alarm:", "Cleared:"]


def test_a_restart_while_the_store_is_unavailable_does_not_tell_it_again(start, mailbox, postgresql_url):
    with proxy_to(postgresql_url) as proxy:
        url = postgresql_url.replace(f":{proxy.target[1]}", f":{proxy.server_address[1]}")
        service, _ = start(database=url, outputs=[duty(mailbox)])
        proxy.drop()
        proxy.cut()
        mailbox.wait_for("frames cannot be stored")
        until(lambda: "told" in service.listener.faults["store"])
        service.stop()
        service, api = start(database=url, outputs=[duty(mailbox)])
        until(lambda: service.watch.alarms)
        proxy.stop_dropping()
        proxy.cut()
        until(lambda: len(mailbox.mails) > 1 and not service.listener.faults, 60)
        assert [(found["key"], found["active"]) for found in conditions(api, "system")] == [("store", False)]
        assert [subject.split()[0] for subject in mailbox.subjects] == ["Alarm:", "Cleared:"]
        service.stop_parts()


def test_the_service_s_own_certificate_is_named_before_it_expires(start, tmp_path):
    cert_file, key_file = Authority(tmp_path).issue("localhost")
    _, api = start(tls_cert=cert_file, tls_key=key_file)
    assert "expires on" in until(lambda: active(api))["certificate/the service"]


def test_replicas_tell_once_that_postgresql_is_away(start, mailbox, postgresql_url):
    with proxy_to(postgresql_url) as proxy:
        url = postgresql_url.replace(f":{proxy.target[1]}", f":{proxy.server_address[1]}")
        replicas = [start(folder, database=url, outputs=[duty(mailbox)]) for folder in "ab"]
        proxy.drop()
        proxy.cut()
        mailbox.wait_for("frames cannot be stored")
        until(lambda: all(service.watch.alarms for service, _ in replicas))
        proxy.stop_dropping()
        proxy.cut()
        until(
            lambda: len(mailbox.mails) > 1 and not any(service.listener.faults for service, _ in replicas), 60
        )
        assert [found["key"] for found in conditions(replicas[0][1], "system")] == ["store"]
        assert len(mailbox.mails) == 2
        for service, _ in replicas:
            service.stop_parts()


def test_a_failing_output_and_a_link_are_named_also_over_mqtt(start, mailbox, receiver, broker):
    receiver.answer = (503, {}, b"")
    outputs = [
        duty(mailbox),
        {"name": "erp", "kind": "webhook", "url": receiver.url},
        {
            "name": "scada",
            "kind": "mqtt",
            "url": broker.url,
            "types": ["condition"],
            "kinds": ["system"],
            "topic": "notices",
        },
    ]
    link = {
        "name": "hall",
        "url": f"tcp://127.0.0.1:{free_port()}",
        "devices": [{"id": "meter", "driver": "wpmz"}],
    }
    with recording(broker, "notices") as published:
        _, api = start(outputs=outputs, links=[link])
        api.chirpstack(bodies.chirpstack_up(MEASUREMENT))
        until(lambda: set(active(api)) == {"output/erp", "link/hall"} and mailbox.mails)
        assert "503" in active(api)["output/erp"]
        assert json.loads(until(published)[0])["device"] is None


def test_frames_that_wait_in_the_broker_and_a_broker_that_is_away_make_nobody_silent(start, broker):
    servers = [{"name": "site", "kind": "chirpstack", "mqtt_url": broker.url}]
    counts = iter(range(1, 10_000))

    def send():
        time = clock.to_datetime(clock.now())
        body = bodies.chirpstack_up(MEASUREMENT, f_cnt=next(counts), time=time)
        topic = f"application/a/device/{bodies.EUI}/event/up"
        publish.single(topic, json.dumps(body), 1, hostname="127.0.0.1", port=broker.port)

    def send_for(seconds):
        end = clock.now() + seconds * clock.SECOND
        until(lambda: send() or clock.now() > end)

    service, api = start(network_servers=servers)
    until(lambda: api.get("/v1/network-servers")["network_servers"][0]["mqtt"]["connected"])
    send_for(1)
    api.put(f"/v1/devices/{bodies.EUI}", {"silent_after_s": 4})
    service.stop()
    send_for(5)
    service, api = start(network_servers=servers, system_after_s=5)
    send_for(2)
    broker.stop()
    assert "MQTT broker" in until(lambda: active(api))["network/site"]
    assert conditions(api, "silent") == []
    broker.start()
    until(lambda: conditions(api, "silent"), what="silence to count again")


def test_the_status_has_the_present_faults_of_another_replica(service, api, time, tmp_path):
    cert_file, key_file = Authority(tmp_path).issue("localhost")
    other = Service(Config(**dict(service.config) | {"tls_cert": cert_file, "tls_key": key_file}), ADMIN)
    with closing(other.store):
        assert api.get("/v1/status")["faults"] == []
        time.services.append(other)
        time.run(10)
        assert [fault["key"] for fault in api.get("/v1/status")["faults"]] == ["certificate/the service"]
        assert active(api) == {}
        time.services.remove(other)
        other.listener.stop()
        time.run(5)
        assert api.get("/v1/status")["faults"] == []
