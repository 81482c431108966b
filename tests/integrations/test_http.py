import json
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from integrations.http import MAX_REPLY_BYTES, HttpClient, HttpError, Reply, excerpt
from tests.support.certificates import Authority
from tests.support.web_server import web_server


def endless(start, piece, pause_s=0):
    def answer(stream):
        stream.write(start)
        while True:
            stream.write(piece)
            time.sleep(pause_s)

    return answer


@pytest.mark.parametrize("status", [200, 302])
def test_an_endless_reply_is_truncated(web, status):
    web.answer = endless(b"HTTP/1.0 %d X\r\nLocation: /b\r\n\r\n" % status, b"x" * 9000)
    reply = HttpClient().request("POST", web.url)
    assert (reply.status, len(reply.body), len(web.requests)) == (status, MAX_REPLY_BYTES, 1)
    assert len(HttpClient(max_reply_bytes=100_000).request("POST", web.url).body) == 100_000


@pytest.mark.parametrize("start", [b"HTTP/1.0 200 OK\r\nSlow: ", b"HTTP/1.0 200 OK\r\n\r\n"])
def test_a_very_slow_reply_times_out(web, start):
    web.answer = endless(start, b"x", 0.05)
    with pytest.raises(HttpError, match="no answer in time"):
        HttpClient(timeout_s=0.3).request("POST", web.url)


@pytest.mark.parametrize("wire", [b"", b"hush\r\n", b"HTTP/1.0 200 OK\r\nContent-Length: 9\r\n\r\nx"])
def test_errors_name_only_the_host(web, wire):
    web.answer = lambda stream: stream.write(wire)
    with pytest.raises(HttpError, match=r"^127\.0\.0\.1:\d+: the connection ended") as caught:
        HttpClient().request("POST", f"{web.url}/hush?key=hush")
    assert "hush" not in str(caught.value)


def test_a_bad_header_is_not_quoted(web):
    with pytest.raises(HttpError, match=r"\(InvalidHeader\)$"):
        HttpClient().request("POST", web.url, headers={"Key": "hush\nx"})


def test_the_environment_is_not_used(web, monkeypatch, tmp_path):
    (tmp_path / "netrc").write_text("default login a password b")
    with web_server() as proxy:
        for name, value in {"http_proxy": proxy.url, "no_proxy": "", "NETRC": tmp_path / "netrc"}.items():
            monkeypatch.setenv(name, str(value))
        assert HttpClient().request("POST", web.url).ok
    assert not proxy.requests
    assert "Authorization" not in web.requests[0][1]


def test_tls(tmp_path):
    authority = Authority(tmp_path)
    cert, key = authority.issue("client")
    with web_server(authority.server_context()) as web:
        assert HttpClient(ca_file=authority.file, cert_file=cert, key_file=key).request("POST", web.url).ok
        with pytest.raises(HttpError, match="certificate verify failed"):
            HttpClient(cert_file=cert, key_file=key).request("POST", web.url)


def test_retry_after():
    def wait(text):
        return Reply(429, {"Retry-After": text}, b"").retry_after_s

    assert [wait(text) for text in ("7", "9" * 999, "", "-1", "soon")] == [7, 3600, None, None, None]
    assert wait("Wed, 21 Oct 2015 07:28:00 GMT") == 0
    assert 100 < wait(format_datetime(datetime.now(UTC) + timedelta(seconds=200), True)) <= 200


def test_excerpt():
    assert excerpt("a\r\n\x1bb k/1 k%2F1 ay8x", ["k/1"]) == "a b [secret] [secret] [secret]"
    assert excerpt("x" * 298 + "hush", ["hush"]) == "x" * 298 + "[s..."


@pytest.mark.parametrize("secret", ["two  words", "a\tb", 'Kühl"haus', "back\\slash/ü"])
def test_a_secret_is_masked_also_with_odd_spaces_or_as_json(secret):
    as_json = json.dumps(secret)
    for echo in (f'"{secret}"', as_json, as_json.replace("/", r"\/"), json.dumps(secret, ensure_ascii=False)):
        assert excerpt(f"wrong password {echo}", [secret]) == 'wrong password "[secret]"'
