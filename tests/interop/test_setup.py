"""The statements of docs/lorawan/network-servers.md that the other tests do not rely on."""

import pytest
from chirpstack_api import api

from tests.interop.site import DEV_EUI, LOW_ALARM, SERVERS, SETUPS
from tests.support.sensor import IDENTIFICATION

CHIRPSTACK_SETUPS = [setup for setup in SETUPS if setup.kind == "chirpstack"]


@pytest.mark.parametrize("setup", SERVERS, ids=str)
def test_the_webhooks_url_can_name_the_codec_and_the_server(site):
    site.start(codec=None, query="?codec=gd20w&server=real").abp_device().send(bytes.fromhex(IDENTIFICATION))
    assert site.frames(1)[0]["type"] == "identification"


@pytest.mark.parametrize("setup", SERVERS[:1], ids=str)
def test_a_tag_on_chirpstack_can_name_the_codec(site):
    site.start(codec=None).joined_sensor(tags={"codec": "gd20w"})
    assert site.frames(1)[0]["type"] == "identification"


@pytest.mark.parametrize("setup", SERVERS[:1], ids=str)
def test_a_tenants_api_key_is_enough_on_chirpstack(site, server):
    with server.channel() as channel:
        stub = api.InternalServiceStub(channel)
        # A new ChirpStack has this user.
        jwt = stub.Login(api.LoginRequest(email="admin", password="admin"), timeout=30).jwt
        request = api.CreateApiKeyRequest(api_key=api.ApiKey(name="tenant", tenant_id=server.tenant_id))
        key = stub.CreateApiKey(request, metadata=[("authorization", f"Bearer {jwt}")], timeout=30).token
    radio = site.start(api_key=key).joined_sensor()
    entry = site.enqueue(LOW_ALARM)
    radio.uplink()
    site.entry_in("applied", entry)

    server.delete_device(DEV_EUI)
    (entry,) = site.view.command(LOW_ALARM | {"channel": 3})
    assert "answered 401" in site.entry_in("failed", entry)["reason"]


@pytest.mark.parametrize("setup", CHIRPSTACK_SETUPS, ids=str)
def test_chirpstack_does_not_transmit_an_expired_packet(site):
    device = site.start().raw_device()
    site.entry_in("expired", site.enqueue({"command": "raw", "hex": "01", "fPort": 7}, expires_in_s=5))
    device.send(b"\x02")
    assert (device.inbox.empty(), site.server.queue(DEV_EUI)) == (True, [])


@pytest.mark.parametrize("setup", [setup for setup in CHIRPSTACK_SETUPS if setup.uplinks == "mqtt"], ids=str)
def test_chirpstacks_events_wait_in_the_broker_while_the_service_is_down(site):
    device = site.start().raw_device()
    site.process.stop()
    assert device.send(b"\x02", confirmed=True)
    assert [event["fCnt"] for event in site.start().frames(2)] == [0, 1]
