import base64
import json
import time

import pytest

from integrations.outputs.mindsphere import Settings
from integrations.outputs.mindsphere.client import Client
from tests.codec.examples.wdpro import UPLINKS
from tests.support.destinations import kinds, only_verdict
from tests.support.mindsphere_output import TRANSMITTER, device, output_to, reading, untimed
from tests.support.mindsphere_tenant import ASSETS, FLOW, Caller
from tests.support.waiting import until

METER = device()


def caller(tenant):
    return Caller(tenant.url, tenant.token_url, tenant.client_id, tenant.client_secret)


def calls(tenant, method, part=""):
    return [request for request in tenant.requests if request.method == method and part in request.path]


def values(tenant):
    return untimed(tenant.records("meter-1", "Values"))


def send(output, host, **given):
    return only_verdict(output, host.add(METER, reading(**given or {"level": 1})))


@pytest.mark.parametrize("flow", [{}, {"token_url": None, "app_name": "fieldcodec", "app_version": "1.0.0"}])
def test_a_token_is_kept_and_renewed_when_refused(tenant, host, flow):
    tenant.assumptions.tells_lifetime = False
    with output_to(tenant, host, **flow) as output:
        assert [send(output, host).kind for _ in range(2)] == ["done", "done"]
        tenant.expire_tokens()
        assert send(output, host).kind == "done"
    assert len(calls(tenant, "POST", "technicaltokenmanager" if flow else "piam")) == 2


def test_a_token_is_renewed_five_minutes_before_its_end(tenant, host, output, monkeypatch):
    send(output, host)
    clock = time.monotonic
    for later_s, issued in ((1440, 1), (1501, 2)):
        monkeypatch.setattr("integrations.outputs.mindsphere.tokens.time", ShiftedClock(clock, later_s))
        send(output, host)
        assert len(calls(tenant, "POST", "token")) == issued


class ShiftedClock:
    def __init__(self, clock, seconds):
        self.monotonic = lambda: clock() + seconds


def test_a_technical_users_token_comes_from_the_tenants_own_host():
    keys = {"name": "a", "kind": "mindsphere", "tenant": "acme", "client_id": "a", "client_secret": "b"}
    settings = Settings.model_validate(keys | {"url": "https://gateway.eu1.invalid/"})
    assert settings.token_address == "https://acme.piam.eu1.invalid/oauth/token"


@pytest.mark.parametrize(
    ("status", "path", "kind"),
    [
        (400, "token", "paused"),
        (401, "token", "paused"),
        (500, "token", "outage"),
        (400, "aspecttypes", "failed"),
        (403, "assets", "paused"),
        (401, "timeseries", "paused"),
        (404, "timeseries", "failed"),
        (503, "timeseries", "outage"),
    ],
)
def test_an_event_is_kept_after_an_error_that_it_did_not_cause(tenant, host, output, status, path, kind):
    tenant.fail_next(status, times=2, path=path)
    item = host.add(METER, reading(level=1))
    assert kinds(output, item) == [kind]
    until(lambda: kinds(output, item) == ["done"])
    assert values(tenant) == [{"Level": 1}]


def test_no_request_is_sent_during_the_retry_after_of_a_429(tenant, host, output):
    tenant.fail_next(429, retry_after_s=60, path="timeseries")
    verdict = send(output, host)
    assert (verdict.kind, verdict.retry_after_s) == ("outage", 60)
    asked = len(tenant.requests)
    assert send(output, host).kind == "outage"
    assert len(tenant.requests) == asked


@pytest.mark.parametrize("path", ["token", "timeseries"])
def test_secrets_that_a_tenant_echoes_are_not_shown(tenant, host, output, monkeypatch, path):
    def echo(request, _):
        return {"message": f"{request.headers['Authorization']} {tenant.client_secret}"}

    monkeypatch.setattr("integrations.simulators.mindsphere.server._error", echo)
    tenant.fail_next(403, path=path)
    output_text = send(output, host).reason + json.dumps(output.status())
    assert "[secret] [secret]" in output_text
    assert base64.b64encode(tenant.client_id.encode()).decode()[:16] not in output_text


def test_a_second_start_writes_no_type_and_no_asset(tenant, host):
    for _ in range(2):
        tenant.requests.clear()
        with output_to(tenant, host) as output:
            kinds(output, host.add(METER, reading(level=1)), host.add(TRANSMITTER, UPLINKS["get_counter"]))
    assert {request.method for request in tenant.requests if ASSETS in request.path} == {"GET"}
    assert len(values(tenant)) == 2


@pytest.mark.parametrize("etag_as_text", [False, True])
def test_what_others_added_to_a_type_stays(tenant, host, output, etag_as_text):
    tenant.assumptions.etag_as_text = etag_as_text
    other = caller(tenant)
    other.aspect_type(FLOW).raise_for_status()
    other.aspect_type(FLOW, id="acme.Theirs", description="Ours").raise_for_status()
    aspects = [
        {"name": "Values", "aspectTypeId": "acme.Theirs"},
        {"name": "More", "aspectTypeId": "acme.Readings"},
    ]
    other.asset_type(*aspects, id="acme.DevMeter1", variables=[FLOW], description="Hall").raise_for_status()
    assert send(output, host, level=1, on=True).kind == "done"
    asset_type, aspect_type = tenant.asset_types["acme.DevMeter1"], tenant.aspect_types["acme.Theirs"]
    assert [entry["name"] for entry in asset_type["aspects"]] == ["Values", "More", "States"]
    assert [entry["name"] for entry in aspect_type["variables"]] == ["flow", "Level"]
    assert (asset_type["description"], len(asset_type["variables"]), aspect_type["description"]) == (
        "Hall",
        1,
        "Ours",
    )


def test_a_change_between_our_read_and_our_write_is_merged(tenant, host, output, monkeypatch):
    send(output, host)
    save = Client.save

    def save_after_another_writer(*arguments, **keys):
        monkeypatch.undo()
        level = {"name": "Level", "dataType": "DOUBLE"}
        caller(tenant).aspect_type(level, FLOW, id="acme.DevMeter1_Values", etag=0).raise_for_status()
        return save(*arguments, **keys)

    monkeypatch.setattr(Client, "save", save_after_another_writer)
    assert send(output, host, depth=2).kind == "done"
    assert 412 in [request.status for request in tenant.requests]
    names = [entry["name"] for entry in tenant.aspect_types["acme.DevMeter1_Values"]["variables"]]
    assert names == ["Level", "flow", "Depth"]


@pytest.mark.parametrize("step", range(4))
def test_a_lost_reply_to_any_step_creates_nothing_twice(tenant, host, output, monkeypatch, step):
    save, saved = Client.save, []

    def save_and_lose_the_reply(*arguments, **keys):
        if len(saved) == step:
            tenant.fail_next(504, after_acting=True)
        saved.append(arguments)
        return save(*arguments, **keys)

    monkeypatch.setattr(Client, "save", save_and_lose_the_reply)
    item = host.add(METER, reading(level=1, on=True))
    assert kinds(output, item) + kinds(output, item) == ["outage", "done"]
    assert (len(tenant.assets), len(saved), values(tenant)) == (1, 4, [{"Level": 1}])


def test_an_asset_made_for_the_receivers_own_upload_is_used(tenant, host, output):
    other, name = caller(tenant), "Wdt00255cfffebabddc"
    other.aspect_type({"name": "Count", "dataType": "LONG", "unit": "pcs"}).raise_for_status()
    other.asset_type({"name": "WdtCount", "aspectTypeId": "acme.Readings"}, id="acme.PatWdt01")
    other.asset(name, typeId="acme.PatWdt01").raise_for_status()
    assert kinds(output, host.add(TRANSMITTER, UPLINKS["counter_changed"])) == ["done"]
    assert (len(tenant.assets), untimed(tenant.records(name, "WdtCount"))) == (1, [{"Count": 123456}])


def test_a_new_name_renames_the_asset_and_keeps_the_rest(tenant, host, output):
    send(output, host)
    tenant.asset("meter-1")["description"] = "By the door"
    with output_to(tenant, host, assets=[{"device": "meter-1", "name": "Press"}]) as renaming:
        send(renaming, host)
    assert (tenant.asset("Press")["description"], len(tenant.records("Press", "Values"))) == (
        "By the door",
        2,
    )


def test_a_deleted_asset_and_its_types_are_made_again(tenant, host, output):
    send(output, host)
    for made in (tenant.assets, tenant.asset_types, tenant.aspect_types):
        made.clear()
    assert send(output, host, level=2).kind == "done"
    assert values(tenant) == [{"Level": 2}]


@pytest.mark.parametrize(("points", "events", "requests"), [(1, 250, 3), (100, 100, 2)])
def test_batches_are_full_and_within_the_limits(tenant, host, output, points, events, requests):
    data = reading(**{f"point_{number}": 0.5 for number in range(points)})
    assert kinds(output, *(host.add(METER, data) for _ in range(events))) == ["done"] * events
    assert (len(values(tenant)), len(calls(tenant, "PUT", "timeseries"))) == (events, requests)


def test_a_map_of_a_thousand_points_can_be_read_back(tenant, host):
    for number in range(2):
        with output_to(tenant, host) as output:
            assert send(output, host, **{f"point_{at}": 1 for at in range(1000 + number)}).kind == "done"


def test_one_millisecond_is_one_record_across_batches_and_revisions(tenant, host, output):
    first = host.add(METER, reading(level=1), at=0.0001)
    kinds(output, first)
    kinds(output, host.add(METER, reading(depth=2), at=0.0009), host.add(METER, reading(depth=3), at=0.001))
    assert values(tenant) == [{"Level": 1, "Depth": 2}, {"Depth": 3}]
    first.event.update(revision=2, data=reading(level=(10, "m")))
    kinds(output, first)
    assert values(tenant) == [{"Level_m": 10, "Depth": 2}, {"Depth": 3}]


def test_a_revision_without_a_value_blanks_the_earlier_one(tenant, host, output):
    send(output, host, level=65535)
    host.items[0].event.update(revision=2, data=reading(level=None))
    assert kinds(output, *host.items) == ["done"]
    assert values(tenant) == [{}]


@pytest.mark.parametrize("at", [None, 4, 6])
def test_a_refused_batch_sets_aside_only_the_event_at_fault(tenant, host, output, at):
    other = caller(tenant)
    short = {"name": "Lot", "dataType": "STRING", "length": 2}
    other.aspect_type(short, id="acme.DevMeter1_Texts").raise_for_status()
    items = [
        host.add(METER, reading(lot="too long"), at=at) if number == 5 else host.add(METER, reading(mode="a"))
        for number in range(1, 10)
    ]
    assert kinds(output, *items) == ["done"] * 4 + ["refused"] + ["done"] * 4
    assert untimed(tenant.records("meter-1", "Texts")) == [{"Mode": "a"}] * 8
    assert all("Lot" in violation for violation in tenant.violations)
    tenant.violations.clear()


def test_an_error_of_one_device_does_not_delay_the_others(tenant, host, output):
    tenant.fail_next(500, path="DevMeter1")
    items = [host.add(meter, reading(level=1)) for meter in (METER, device("b"), METER, device("b"))]
    verdicts = [(item.event["id"], verdict.kind) for item, verdict in output.deliver(items)]
    assert verdicts == [(1, "failed"), (2, "done"), (4, "done")]


def test_the_new_gateways_suffix_and_a_token_url_with_a_query(tenant, host):
    """The paths are those of Siemens' migration guide. The simulator serves only the old ones."""
    tenant.watch = tenant.requests.append
    token_url = f"{tenant.token_url}?grant_type=client_credentials"
    with output_to(tenant, host, service_suffix="-1000001700", token_url=token_url) as output:
        send(output, host)
    token, first, *_ = tenant.requests
    assert (token.status, token.query) == (200, {"grant_type": "client_credentials"})
    assert first.path.startswith("/api/assetmanagement-1000001700/v3/")
