"""Planning and applying the connection of an application."""

from contextlib import contextmanager

import pytest

from server.access.tokens import Tokens
from server.base.errors import Conflict
from server.codecs.library import CodecLibrary
from server.config import Config
from server.service.connect import ConnectRequest, apply_plan, make_plan, open_application
from server.service.connect.request import ServerFailure
from tests.support import bodies
from tests.support.admin_apis import GROUP, KEY, ChirpStackApi, Failure, ThingsStackApi
from tests.support.bodies import EUI
from tests.support.sensor import DATA

SERVICE_URL = "http://127.0.0.1:8470"
OTHER_EUI = "020000000000a002"


class Site:
    def __init__(self, server, api):
        self.server, self.api, self.store = server, api, api.service.store
        self.target = f"{SERVICE_URL}/v1/webhooks/{server.kind}"

    @contextmanager
    def planned(self, **fields):
        server = self.server
        given = {"server_url": server.url, "application": server.application, "service_url": SERVICE_URL}
        request = ConnectRequest(kind=server.kind, api_key=KEY, **given | fields)
        with open_application(request, Config()) as application:
            yield make_plan(self.store, CodecLibrary(), request, application)

    def apply(self, plan):
        return apply_plan(plan, self.store, CodecLibrary(), Tokens(self.store), "tester")

    def connect(self, **fields):
        with self.planned(**fields) as plan:
            return self.apply(plan)

    def is_settled(self, **fields):
        with self.planned(**fields) as plan:
            return plan.is_empty

    def device_count(self):
        return len(self.api.get("/v1/devices?limit=1000")["devices"])

    def valid_tokens(self):
        return [token["name"] for token in Tokens(self.store).describe() if not token["revoked_at"]]

    def uplink(self, device_id=f"eui-{EUI}", name=None, dev_eui=EUI, **fields):
        """Post an uplink with the token that the server's webhook has."""
        *_, (url, token) = self.server.posts()
        body = getattr(bodies, f"{self.server.kind}_up")(DATA, **fields)
        if self.server.kind == "ttn":
            ids = {"device_id": device_id, "application_ids": {"application_id": self.server.application}}
            body["end_device_ids"] = ids | {"dev_eui": dev_eui}
        else:
            body["deviceInfo"] |= {"applicationId": self.server.application, "deviceName": name}
        return self.api.post(url.removeprefix(SERVICE_URL), body, token=token)


@pytest.fixture(params=[ChirpStackApi, ThingsStackApi], ids=lambda kind: kind.kind)
def server(request):
    with request.param().serving() as server:
        yield server


@pytest.fixture
def site(server, api):
    return Site(server, api)


def only(kind):
    return pytest.mark.parametrize("server", [kind], indirect=True)


def fail():
    raise Failure(500, "the database is down")


def test_the_webhook_can_post_and_a_second_run_changes_nothing(site, server, api):
    server.add_device(EUI, "Bay 1", {"site": "north"})
    server.add_group("Lamps")
    site.connect(codec="GD20W")
    ((url, token),) = server.posts()
    assert url == f"{site.target}?codec=gd20w"
    assert api.request("GET", "/v1/devices", token=token).status_code == 403
    assert api.device(server.group_id)["name"] == "Lamps"
    assert api.device()["codec"] == "gd20w"
    site.uplink(name="Bay 1", tags={"site": "north"})
    assert (api.device()["name"], api.device()["tags"]) == ("Bay 1", {"site": "north"})

    before = api.get("/v1/audit")
    for fields in ({"codec": "gd20w"}, {}):
        assert site.is_settled(**fields)
        site.connect(**fields)
    assert (server.writes, len(site.valid_tokens()), api.get("/v1/audit")) == (1, 1, before)


def test_the_operators_settings_stay_and_the_servers_changes_come_through(site, server, api):
    api.put(f"/v1/devices/{EUI}", {"name": "Mine", "tags": {"site": "mine"}, "codec": "gd20w"})
    server.add_device(EUI, "Bay 1", {"site": "north", "floor": "1", "codec": "wpmz"})
    server.add_device(OTHER_EUI, "Bay 2", {"floor": "1"})
    site.connect()
    server.add_device(OTHER_EUI, "Bay 3", {"floor": "3", "codec": "gd20w"})
    assert [change.parts for change in site.connect().changes] == [["name", "tags", "codec"]]
    assert (api.device(OTHER_EUI)["name"], api.device(OTHER_EUI)["tags"]["floor"]) == ("Bay 3", "3")
    site.uplink(tags={"site": "south", "floor": "2"})
    device = api.device()
    assert (device["name"], device["tags"], device["codec"]) == (
        "Mine",
        {"site": "mine", "floor": "2"},
        "gd20w",
    )


def test_bad_devices_are_reported_and_all_pages_of_the_others_imported(site, server, api):
    server.add_device("not-an-eui", "Broken")
    server.add_device(EUI, "Elsewhere")
    api.put(f"/v1/devices/{EUI}", {"address": {"server": server.kind, "application_id": "another"}})
    for number in range(198):
        server.add_device(f"020000000000d{number:03x}", "Same", {"codec": "nonsense"} if not number else None)
    server.rate_limited = 2
    report = site.connect()
    assert (len(report.changes), site.device_count()) == (198, 199)
    broken, elsewhere = (skipped.reason for skipped in report.skipped)
    assert "dev_eui: must be 16 hex digits" in broken
    assert "another application" in elsewhere
    assert ["'nonsense' is not a codec" in warning for warning in report.warnings] == [True]


@pytest.mark.parametrize("moment", ["before_write", "after_write"])
def test_a_failed_run_leaves_no_valid_token_and_can_be_repeated(site, server, moment):
    setattr(server, moment, fail)
    with pytest.raises(ServerFailure, match="answered 500: the database is down"):
        site.connect()
    assert site.valid_tokens() == []
    setattr(server, moment, lambda: None)
    site.connect()
    assert (len(server.posts()), len(site.valid_tokens())) == (1, 1)
    site.uplink()


def test_an_error_shows_neither_the_token_nor_the_key(site, server):
    def quote_secrets():
        raise Failure(400, f"bad {server.posts()[0][1]} from {KEY}")

    server.after_write = quote_secrets
    with pytest.raises(ServerFailure, match=r"bad \[secret\] from \[secret\]$"):
        site.connect()


def test_a_token_whose_webhook_is_gone_is_replaced(site, server, api):
    site.connect()
    ((_, old),) = server.posts()
    server.webhooks.clear()
    site.connect()
    assert len(site.valid_tokens()) == 1
    assert api.request("POST", "/v1/webhooks/ttn", token=old).status_code == 401
    site.uplink()


def test_a_webhook_made_by_hand_keeps_its_token_and_its_query(site, server, api):
    token = api.new_token("ingest")
    server.add_webhook(f"http://127.0.0.1:1/v1/webhooks/{server.kind}?codec=gd20w", token)
    site.connect(name="site a")
    assert server.posts() == [(f"{site.target}?codec=gd20w&server=site+a", token)]
    assert (site.valid_tokens(), site.is_settled()) == (["ingest"], True)


def test_a_webhook_with_another_stores_token_is_left_alone(site, server):
    server.add_webhook(site.target, "fc_of-another-store")
    with pytest.raises(Conflict, match="Check that this is the service's store"):
        site.connect()
    assert (server.writes, site.valid_tokens()) == (0, [])


def test_a_webhook_that_appears_after_the_plan_is_left_alone(site, server):
    with site.planned() as plan:
        server.add_webhook("http://127.0.0.1:1/theirs", "theirs")
        with pytest.raises(Conflict, match="have changed since the plan"):
            site.apply(plan)
    assert (server.writes, site.valid_tokens()) == (0, [])


@only(ChirpStackApi)
@pytest.mark.parametrize("has_our_token", [False, True])
@pytest.mark.parametrize("urls", ["{theirs}", "{ours}, {theirs}", "{theirs},{ours}"])
def test_chirpstacks_integration_with_another_url_is_left_alone(site, server, api, urls, has_our_token):
    urls = urls.format(ours=site.target, theirs="http://user:hidden@127.0.0.1:1/hidden")
    server.add_webhook(urls, api.new_token("ingest") if has_our_token else "hidden")
    with pytest.raises(Conflict, match=r"posts to .*127\.0\.0\.1:1\b.*over MQTT instead") as refusal:
        site.connect()
    assert "hidden" not in str(refusal.value)
    assert ("consider revoking" in str(refusal.value), server.writes) == (has_our_token, 0)


@only(ThingsStackApi)
def test_on_the_things_stack_ours_is_added_beside_another_webhook(site, server):
    server.add_webhook("http://127.0.0.1:1/theirs", "theirs")
    site.connect()
    assert server.posts()[0] == ("http://127.0.0.1:1/theirs", "theirs")
    assert (list(server.webhooks), site.is_settled()) == (["fieldcodec", "fieldcodec-2"], True)


def test_a_group_that_an_operator_has_registered_is_not_added_again(site, server, api):
    address = {"server": "chirpstack", "device_id": GROUP}
    if server.kind == "ttn":
        address = {"server": "ttn", "application_id": server.application, "device_id": "lamps"}
    api.put("/v1/devices/hall", {"address": address | {"multicast": True, "gateways": ["roof"]}})
    server.add_group("Lamps")
    assert [change.id for change in site.connect(gateways=["mast"]).changes] == ["hall"]
    assert api.device("hall")["network"]["gateways"] == ["roof"]


@only(ThingsStackApi)
def test_a_device_takes_over_the_frames_that_came_without_its_eui(site, server, api):
    site.connect()
    site.uplink("bay-1", dev_eui=None)
    server.add_device(EUI, "Bay 1", device_id="bay-1")
    server.add_device(EUI, "Twin", device_id="twin")
    assert [skipped.name for skipped in site.connect().skipped] == ["Twin"]
    assert (site.device_count(), len(api.events()), site.is_settled()) == (1, 1, True)


@only(ThingsStackApi)
def test_a_replaced_device_gets_no_more_downlinks(site, server, api):
    for eui in (EUI, OTHER_EUI):
        server.add_device(eui, "Bay 1", device_id="bay-1")
        site.connect()
    body = {"commands": [{"command": "raw", "hex": "01", "fPort": 5}]}
    refusal = api.post(f"/v1/devices/{EUI}/downlinks", body, status=409)
    assert f"for the device {OTHER_EUI}" in refusal["detail"]
