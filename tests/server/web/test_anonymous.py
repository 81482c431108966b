"""The limits on requests without a token, against a real process."""

import resource
import socket
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.load import Load
from tests.support.waiting import until

DECODE = "/v1/codecs/modbus-tcp/decode"
READ = {"request": "000100000006010400000001", "hex": "0001000000050104020007"}


def batch(items, points, as_csv=False):
    listed = [{"name": f"p{n}", "table": "input", "address": n, "type": "uint16"} for n in range(points)]
    text = "name,table,address,type\n" + "".join(f"p{n},input,{n},uint16\n" for n in range(points))
    context = {"map": text if as_csv else listed, "request": READ["request"]}
    return {"context": context, "batch": [{"hex": READ["hex"]}] * items}


def cap_memory(process, more_mb):
    """Allow the worker only `more_mb` more memory than it has now."""
    status = Path(f"/proc/{process.worker}/status").read_text()
    (line,) = (line for line in status.splitlines() if "VmData" in line)
    cap = int(line.split()[1]) * 1024 + more_mb * 2**20
    resource.prlimit(process.worker, resource.RLIMIT_DATA, (cap, cap))


def test_a_costly_batch_is_refused_and_real_use_is_not(process):
    api = process.start()
    worker = process.worker
    cap_memory(process, 300)
    for as_csv in (False, True):
        assert "costs" in api.post(DECODE, batch(300, 2000, as_csv), token=None, status=413)["detail"]
    for body, token in ((batch(1000, 100), None), (batch(300, 2000), api.token)):
        assert api.post(DECODE, body, token=token)["results"][-1]["data"]["values"]["p0"]["value"] == 7
    assert process.worker == worker


@pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)
def test_a_reply_has_a_limit(api, monkeypatch):
    monkeypatch.setattr("server.web.routes.codecs.MAX_ANONYMOUS_REPLY_BYTES", 10_000)
    assert "reply" in api.post(DECODE, batch(1000, 1), token=None, status=413)["detail"]
    api.post(DECODE, batch(1000, 1))


def test_the_rate_is_limited_only_without_a_token(process):
    api, body = process.start(config="open_rate_per_s = 0.5"), {"hex": "080063"}
    replies = [api.request("POST", "/v1/codecs/gd20w/decode", json=body, token=None) for _ in range(30)]
    assert [reply.status_code for reply in (*replies[:5], replies[-1])] == [200] * 5 + [429]
    assert int(replies[-1].headers["Retry-After"]) >= 1
    api.post("/v1/codecs/gd20w/decode", body)
    api.get("/readyz", token=None)


def test_a_refusal_that_leaves_the_body_unread_says_that_the_connection_ends(process):
    api = process.start()
    unread = api.request("POST", "/v1/webhooks/ttn", json={}, token="wrong")
    read = api.request("POST", "/v1/webhooks/ttn", json=[])
    assert (unread.status_code, unread.headers.get("Connection")) == (401, "close")
    assert (read.status_code, read.headers.get("Connection")) == (400, None)


@pytest.mark.parametrize(
    "sent",
    [
        f"POST {DECODE} HTTP/1.1\r\nHost: x\r\nContent-Length: 100\r\n\r\n{{",
        f"POST {DECODE} HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n1\r\n{{\r\n",
        f"POST {DECODE} HTTP/1.1\r\nHo",
    ],
    ids=["body", "chunked", "head"],
)
def test_stalled_connections_do_not_block_webhooks_and_are_closed(process, sent):
    api = process.start()
    cap_memory(process, 475)
    with ExitStack() as stack:
        address = "127.0.0.1", process.port
        stalled = [stack.enter_context(socket.create_connection(address, timeout=45)) for _ in range(520)]
        for client in stalled:
            client.sendall(sent.encode())
        with Load(api.url, per_s=20) as load:
            load.wait_for(20)
        assert load.replies.keys() <= {200, 202}
        replies = {stack.enter_context(client.makefile("rb")).read()[9:12] for client in stalled}
    if "\r\n\r\n" in sent:
        assert replies == {b"408", b"429"}
        until(lambda: "did not arrive" in process.output)
    api.post("/v1/codecs/gd20w/decode", {"hex": "080063"}, token=None)
