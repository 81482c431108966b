import base64
import json
import logging
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from integrations import http
from tests.support.certificates import Authority
from tests.support.destinations import fault_of, item, kinds, only_verdict, started
from tests.support.ports import free_port
from tests.support.proxy import proxy_to
from tests.support.waiting import until
from tests.support.web_server import web_server

OK = (200, {}, b"")
NEW, OLD, OTHER = (f"whsec_{base64.b64encode(bytes([byte]) * 32).decode()}" for byte in (1, 255, 3))


@pytest.fixture
def web():
    with web_server(keep_alive=True) as server:
        yield server


@pytest.fixture
def hook(web):
    with started("webhook", web.url) as destination:
        yield destination


def event_ids(web):
    return [json.loads(body)["id"] for _, _, body in web.requests]


def test_an_event_is_posted_as_it_is(web):
    sent = item(1, event={"data": {"unit": "°C"}})
    url = web.url.replace("//", "//j%C3%B6rg:p%40ss@") + "/in?key=a%2Fb"
    with started("webhook", url, headers={"X-Key": "k 1", "content-type": "text/json"}) as hook:
        assert kinds(hook, sent, item(None)) == ["done", "done"]
    ((path, headers, body),) = web.requests
    assert (path, json.loads(body)) == ("/in?key=a%2Fb", sent.event)
    assert (headers["X-Key"], headers.get_all("Content-Type")) == ("k 1", ["text/json"])
    assert headers["Authorization"] == "Basic " + base64.b64encode("jörg:p@ss".encode()).decode()
    assert "webhook-signature" not in headers


def test_the_reference_library_verifies_the_signature(web):
    sent = item(1, event={"data": {"unit": "°C"}})
    with started("webhook", web.url, secret=NEW.rstrip("="), previous_secret=OLD) as hook:
        kinds(hook, sent)
    ((_, headers, body),) = web.requests
    assert headers["Content-Type"] == "application/json"
    assert Webhook(NEW).verify(body, dict(headers)) == Webhook(OLD).verify(body, dict(headers)) == sent.event
    for secret, content in ((OTHER, body), (NEW, body + b" ")):
        with pytest.raises(WebhookVerificationError):
            Webhook(secret).verify(content, dict(headers))


def test_the_webhook_id_identifies_the_installation_the_event_and_the_revision(web, hook):
    elsewhere = item(1, event={"received_at": "2026-03-11T00:00:00Z"})
    kinds(hook, item(1), item(1), item(1, revision=2), item(2), elsewhere)
    first, again, *others = (headers["webhook-id"] for _, headers, _ in web.requests)
    assert first == again
    assert len({first, *others}) == 4


@pytest.mark.parametrize(
    ("kind", "statuses"),
    [
        ("done", [200, 202, 204]),
        ("refused", [400, 409, 413, 415, 422]),
        ("paused", [301, 302, 307, 308, 401, 403, 404, 405, 407, 410]),
        ("outage", [408, 429, 502, 503, 504]),
        ("failed", [500, 507]),
    ],
)
def test_statuses(web, hook, kind, statuses):
    for status in statuses:
        web.answer = (status, {"Retry-After": "7", "Location": "/elsewhere"}, b"")
        verdict = only_verdict(hook, item(1))
        assert verdict.kind == kind
        assert kind not in ("outage", "failed") or verdict.retry_after_s == 7
    assert [path for path, _, _ in web.requests] == ["/"] * len(statuses)


def test_devices_are_sent_in_parallel_and_each_in_order_on_reused_connections(web):
    together, busy, overlaps = threading.Barrier(3), set(), []

    def choose(_, body):
        event = json.loads(body)
        overlaps.append(event["device"] in busy)
        busy.add(event["device"])
        if event["id"] <= 3:
            together.wait(20)
        busy.discard(event["device"])
        return OK

    web.choose = choose
    with started("webhook", web.url, concurrency=3) as hook:
        assert kinds(hook, *(item(n, f"d{n % 6}") for n in range(1, 121))) == ["done"] * 120
    for partition in range(6):
        assert [n for n in event_ids(web) if n % 6 == partition] == [
            n for n in range(1, 121) if n % 6 == partition
        ]
    assert (len(web.connections), any(overlaps)) == (3, False)


@pytest.mark.parametrize(("status", "sent"), [(422, [1, 2, 3]), (500, [1, 3]), (503, [1]), (401, [1])])
def test_which_items_are_still_sent_after_an_error(web, status, sent):
    web.choose = lambda _, body: (status, {}, b"") if json.loads(body)["id"] == 1 else OK
    with started("webhook", web.url, concurrency=1) as hook:
        assert len(kinds(hook, item(1), item(2), item(3, "b"))) == len(sent)
    assert event_ids(web) == sent


def test_a_connection_that_closes_as_it_is_reused_is_no_outage(web, hook):
    def choose(handler, _):
        handler.uses = getattr(handler, "uses", 0) + 1
        return OK if handler.uses == 1 else lambda stream: None

    web.choose = choose
    assert kinds(hook, item(1), item(2), item(3)) == ["done"] * 3
    web.choose = lambda *_: lambda stream: None
    assert kinds(hook, item(4)) == ["outage"]
    assert event_ids(web) == [1, 2, 2, 3, 3, 4, 4]


def test_a_long_idle_connection_is_not_reused(web, monkeypatch):
    with proxy_to(web.url) as proxy, started("webhook", proxy.url) as hook:
        kinds(hook, item(1))
        proxy.drop()
        proxy.stop_dropping()
        monkeypatch.setattr(http, "MAX_IDLE_S", 0)
        assert kinds(hook, item(2)) == ["done"]


def test_a_receiver_that_does_not_answer_is_an_outage(web):
    with proxy_to(web.url) as proxy, started("webhook", proxy.url, timeout_s=0.3) as hook:
        proxy.drop()
        verdict = only_verdict(hook, item(1))
        assert (verdict.kind, verdict.reason.endswith("no answer in time")) == ("outage", True)
        proxy.stop_dropping()
        until(lambda: kinds(hook, item(1)) == ["done"])


def test_stopping_does_not_wait_for_the_receiver(web):
    with proxy_to(web.url) as proxy, ThreadPoolExecutor() as pool:
        proxy.drop()
        with started("webhook", proxy.url, timeout_s=300) as hook:
            delivery = pool.submit(kinds, hook, item(1))
            until(lambda: proxy.dropped)
        assert delivery.result(20) == []
        proxy.stop_dropping()
        hook.start(None)
        assert kinds(hook, item(1)) == ["done"]


def test_secrets_are_not_shown_even_if_the_receiver_echoes_them(web, caplog):
    def choose(handler, _):
        echo = f"no {handler.path.replace('&', '&amp;')} for hush-pass hush-path hush-token {handler.headers}"
        return 404, {"Bad Header\r\n": "x", "Connection": "close"}, echo.encode()

    caplog.set_level(logging.DEBUG)
    web.choose = choose
    for origin, words in ((f"http://127.0.0.1:{free_port()}", "refused"), (web.url, "HTTP 404: no ")):
        url = origin.replace("//", "//hush-user:hush-pass@") + "/hooks/hush-path?a=hush-one&b=hush-two"
        with started("webhook", url, headers={"X-Key": "Bearer hush-token"}) as hook:
            reason = only_verdict(hook, item(1)).reason
            assert hook.status()["url"] == origin
        assert words in reason
        assert "hush" not in reason + caplog.text
        assert base64.b64encode(b"hush-user").decode() not in reason


def test_certificates(tmp_path):
    authority = Authority(tmp_path)
    cert, key = map(str, authority.issue("client"))
    with web_server(authority.server_context(), keep_alive=True) as web:
        with started("webhook", web.url, ca_file=str(authority.file), cert_file=cert, key_file=key) as hook:
            assert kinds(hook, item(1), item(2)) == ["done"] * 2
        with started("webhook", web.url, cert_file=cert, key_file=key) as hook:
            assert "certificate verify failed" in only_verdict(hook, item(3)).reason
        with started("webhook", web.url, ca_file=str(authority.file)) as hook:
            assert kinds(hook, item(4)) == ["outage"]
    assert (event_ids(web), len(web.connections)) == ([1, 2], 1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"url": "ftp://127.0.0.1/hush"}, "url: must start with http://"),
        ({"url": "http://127.0.0.1/hush\r\nX: y"}, "url: must have no space"),
        ({"headers": {"X-Key": "hush\r\nX: y"}}, "headers: X-Key must be one line"),
        ({"headers": {"X-Key": "hush\n"}}, "headers: X-Key must be one line"),
        ({"headers": {"X-Key: hush": "y"}}, "headers: a name must be"),
        ({"headers": {"Content-Length": "1"}}, "Content-Length is set by the output"),
        ({"headers": {"Webhook-Id": "1"}}, "Webhook-Id is set by the output"),
        ({"headers": {"A": "1", "a": "2"}}, "a is given twice"),
        ({"url": "http://u:hush@127.0.0.1", "headers": {"authorization": "x"}}, "contradicts"),
        ({"secret": "hush" * 10}, "secret: must be whsec_"),
        ({"secret": "whsec_hush"}, "secret: must be whsec_"),
        ({"secret": "whsec_" + "hush!" * 10}, "secret: must be whsec_"),
        ({"previous_secret": OLD}, "previous_secret: needs secret"),
        ({"concurrency": 0}, "concurrency: must be 1 to 64"),
        ({"ca_file": "ca.pem"}, "ca_file: needs a url that starts with https://"),
        ({"url": "https://127.0.0.1", "key_file": "a.key"}, "key_file: needs cert_file"),
        ({"url": "https://127.0.0.1", "ca_file": "missing.pem"}, "ca_file: cannot be read"),
    ],
)
def test_bad_settings(keys, words):
    fault = fault_of("webhook", **{"url": "http://127.0.0.1"} | keys)
    assert words in fault
    assert "hush" not in fault
