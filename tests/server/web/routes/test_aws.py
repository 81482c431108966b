"""The request is the one in AWS IoT's guide, under "Creating HTTP topic rule destinations"."""

import socket

import pytest
from playwright.sync_api import expect
from werkzeug.test import Client

from server.base import clock
from server.web.app import create_app
from tests.support.bodies import other

ARN = "arn:aws:iot:us-east-1:123456789012:ruledestination/http/7a280e37-b9c6-47a2-a751-0703693f46e4"
TOKEN = "AYADeMXLrPrNY2wqJAKsFNn-_NBJndA"
BODY = {"arn": ARN, "confirmationToken": TOKEN, "messageType": "DestinationConfirmation"}
PATH = f"/v1/webhooks/aws/?confirmationToken={TOKEN}"
HEADERS = {"x-amz-rules-engine-message-type": "DestinationConfirmation"}


def confirm(api, body=BODY, **options):
    # The client checks a reply against the path as it is described, which is without the slash.
    return api.post(PATH.replace("/?", "?"), body, token=None, headers=HEADERS, **options)


def kept(api):
    return api.get("/v1/aws-confirmations")["confirmations"]


@pytest.fixture
def post_from(service):
    client = Client(create_app(service))

    def post(address, token):
        body = BODY | {"confirmationToken": token}
        return client.post(PATH, json=body, environ_base={"REMOTE_ADDR": address}).status_code

    return post


def test_an_admin_sees_the_token_and_its_url_is_not_called(process, page, sign_in):
    api = process.start()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        body = BODY | {"enableUrl": f"http://127.0.0.1:{listener.getsockname()[1]}/confirmdestination/x"}
        assert api.http.post(api.url + PATH, json=body, headers=HEADERS).status_code == 200
        sign_in(api)
        page.get_by_role("link", name="Status", exact=True).first.click()
        expect(page.locator(".copyable code")).to_have_text([ARN, TOKEN])
        assert "confirmdestination" not in page.content()
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_it_is_shown_only_to_an_admin_and_only_for_a_day(api, caplog, monkeypatch):
    confirm(api)
    assert [(entry["arn"], entry["token"]) for entry in kept(api)] == [(ARN, TOKEN)]
    api.get("/v1/aws-confirmations", token=api.new_token("operate"), status=403)
    status = api.get("/v1/status")
    assert (TOKEN in str(status) + caplog.text, status["webhooks"]["last_uplink"]) == (False, None)
    tomorrow = clock.now() + clock.DAY
    monkeypatch.setattr(clock, "now", lambda: tomorrow)
    assert kept(api) == []


@pytest.mark.parametrize(
    "body",
    [
        BODY | {"confirmationToken": "call EVIL now"},
        BODY | {"confirmationToken": "a;$(EVIL)"},
        BODY | {"confirmationToken": "--EVIL"},
        BODY | {"confirmationToken": "EVIL\n"},
        BODY | {"confirmationToken": "A" * 2049},
        BODY | {"confirmationToken": ["EVIL"]},
        BODY | {"arn": f"{ARN}<b>EVIL</b>"},
        other("aws"),
        "EVIL",
    ],
)
def test_nothing_else_gets_in_as_a_confirmation(api, caplog, body):
    reply = confirm(api, body, status=400)
    assert kept(api) == api.get("/v1/devices")["devices"] == api.get("/v1/unreadable")["unreadable"] == []
    assert "EVIL" not in f"{reply}{api.get('/v1/status')}{caplog.text}"


def test_a_large_body_is_refused(api):
    confirm(api, BODY | {"enableUrl": "x" * 8192}, status=413)


@pytest.mark.parametrize("address", ["192.0.2.9", "2001:db8::{}"])
def test_one_sender_is_slowed_down_and_cannot_push_out_another(api, post_from, address):
    assert post_from("192.0.2.1", TOKEN) == 200
    assert {post_from(address.format(number), f"A{number}") for number in range(40)} == {200, 429}
    assert [entry["token"] == TOKEN for entry in kept(api)] == [False, False, False, True]


def test_many_senders_together_are_limited_too(api, post_from):
    assert {post_from(f"192.0.2.{number}", TOKEN) for number in range(100)} == {200, 429}
    assert len(kept(api)) == 10
    assert api.post("/v1/webhooks/aws", other("aws"))["outcome"] == "stored"
