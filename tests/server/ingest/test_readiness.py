"""`/readyz` and the counters, while webhooks fail."""

import re

from prometheus_client.parser import text_string_to_metric_families

from server.base import clock
from server.ingest import receiver
from server.ingest.readiness import FAILURES_COUNT_FOR, FAILURES_IN_A_ROW
from tests.support.api import ADMIN
from tests.support.bodies import chirpstack_up
from tests.support.description import ROOT

WEBHOOK = "/v1/webhooks/chirpstack?event=up"


def post(api, body, times=1):
    """Return the statuses of the replies. openapi.yaml does not describe 500."""
    headers = {"Authorization": f"Bearer {ADMIN}"}
    return {api.http.post(api.url + WEBHOOK, json=body, headers=headers).status_code for _ in range(times)}


def move_clock(monkeypatch, by):
    now = clock.now
    monkeypatch.setattr(clock, "now", lambda: now() + by)


def execute(service, statement):
    with service.store.write() as connection:
        connection.exec_driver_sql(statement)


def test_a_store_that_takes_other_writes_but_no_frame(api, service, monkeypatch):
    api.get("/readyz")
    assert api.get("/v1/fleet")["total"] == 0
    if service.store.is_sqlite:
        execute(service, "CREATE TRIGGER no BEFORE INSERT ON events BEGIN SELECT RAISE(ABORT, 'no'); END")
    else:
        execute(service, "ALTER TABLE events ADD CONSTRAINT no CHECK (false)")
    assert post(api, chirpstack_up("080063")) == {500}
    assert "storing a frame fails" in api.get("/readyz", status=503)["detail"]
    move_clock(monkeypatch, clock.HOUR)
    api.get("/readyz", status=503)

    execute(
        service, "DROP TRIGGER no" if service.store.is_sqlite else "ALTER TABLE events DROP CONSTRAINT no"
    )
    api.get("/readyz")
    assert api.get("/v1/fleet")["total"] == 0


def test_webhooks_that_fail_for_a_cause_that_no_trial_finds(api, monkeypatch):
    def fail(times):
        with monkeypatch.context() as broken:
            broken.setattr(receiver, "read_body", None)
            assert post(api, chirpstack_up("080063"), times) == {500}

    fail(FAILURES_IN_A_ROW - 1)
    api.get("/readyz")
    fail(1)
    api.chirpstack({}, token="wrong", status=401)
    api.get("/readyz", status=503)
    move_clock(monkeypatch, FAILURES_COUNT_FOR)
    api.get("/readyz")

    fail(1)
    api.get("/readyz", status=503)
    api.chirpstack(chirpstack_up("080063"))
    api.get("/readyz")


def test_a_senders_mistakes_leave_the_service_ready(api):
    for _ in range(FAILURES_IN_A_ROW):
        api.chirpstack(chirpstack_up("080063"), token="wrong", status=401)
        api.chirpstack({"deviceInfo": 7}, status=400)
    api.get("/readyz")


def test_the_first_refusals_are_an_increase_from_zero(process):
    def counts(name):
        families = text_string_to_metric_families(api.request("GET", "/metrics").text)
        (family,) = (family for family in families if family.name == f"fieldcodec_{name}")
        return {sample.labels["status"]: sample.value for sample in family.samples}

    api = process.start()
    zeros = dict.fromkeys(
        [*re.findall(r'"([45]\d\d)":', (ROOT / "openapi.yaml").read_text()), "405", "500"], 0
    )
    assert counts("webhooks_refused") == counts("http_errors") == zeros
    for _ in range(3):
        api.chirpstack({}, token="wrong", status=401)
    assert counts("webhooks_refused") == zeros | {"401": 3}
