"""Users, their passwords and their cookies."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import sqlalchemy as sa

from server.access import attempts, passwords
from server.base.errors import StoreUnavailable
from server.config import Config
from server.service import Service
from server.store.tables import metadata, sign_ins
from tests.support.api import ADMIN, Api
from tests.support.process import run

PASSWORD = "correct horse battery"
DAY_S = 86_400
sqlite_only = pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)


@pytest.fixture
def cheap_hashes(monkeypatch):
    monkeypatch.setattr(passwords, "_HASHER", passwords.PasswordHasher(1, 8, 1))


def add(api, name="anna", scope="operate", password=PASSWORD, status=201):
    return api.post("/v1/users", {"name": name, "password": password, "scope": scope}, status=status)


def client_of(service, address="192.0.2.1"):
    return Api.in_process(service, None, address)


def share_cookies(first, second):
    second.http.adapters["http://"].client._cookies = first.http.adapters["http://"].client._cookies


def attempt(client, name="anna", password=PASSWORD, **options):
    return client.request("POST", "/v1/sign-in", json={"name": name, "password": password}, **options)


def signed_in(service, name="anna", password=PASSWORD):
    client = client_of(service)
    assert attempt(client, name, password).status_code == 201
    return client


def make_unavailable(service, monkeypatch):
    def fail(*_):
        raise StoreUnavailable("the store is down")

    monkeypatch.setattr(service.store, "look_up", fail)


def test_a_user_acts_under_their_own_name_and_leaves_no_secret_in_the_store(service, api, sensor):
    assert add(api)["signed_in_at"] is None
    anna = client_of(service)
    reply = attempt(anna, " ANNA ")
    assert reply.json().items() >= {"name": "anna", "scopes": ["read", "operate"]}.items()
    sensor.introduce().put(limits=[{"name": "channel_0", "below": 100}])
    sensor.send("0104001254")
    condition = anna.get("/v1/conditions")["conditions"][0]["id"]
    assert anna.post(f"/v1/conditions/{condition}/acknowledge", {})["acknowledged"]["by"] == "anna"
    anna.post(f"/v1/conditions/{condition}/notes", {"note": "Seen"})
    anna.post(f"/v1/devices/{sensor.id}/downlinks", {"commands": [{"command": "reset_battery"}]}, status=202)
    anna.get("/v1/users", status=403)

    done = ["condition.acknowledge", "condition.note", "downlink.request"]
    assert [entry["action"] for entry in api.get("/v1/audit?by=anna")["audit"]] == ["sign_in.password", *done]
    assert [entry["action"] for entry in anna.get("/v1/audit?by=anna")["audit"]] == done
    assert api.get("/v1/users")["users"][0]["signed_in_at"]
    with service.store.read() as connection:
        stored = str([connection.execute(sa.select(table)).all() for table in metadata.sorted_tables])
    assert ("$argon2id$v=19$m=19456,t=2,p=1$" in stored, PASSWORD in stored, "fb_" in stored) == (
        True,
        False,
        False,
    )


@sqlite_only
@pytest.mark.usefixtures("cheap_hashes")
class TestRules:
    @pytest.mark.parametrize(
        "name",
        [
            *("ANNA", "\uff41nna", "anna\u200d", "an\u3164na"),
            *("Read", "ingest", "The  Service", "fieldcodec_token", "the administrator"),
        ],
    )
    def test_a_name_that_could_be_taken_for_another_is_refused(self, api, name):
        add(api)
        api.new_token("read"), api.new_token("ingest")
        api.call("DELETE", "/v1/tokens/ingest", status=204)
        assert add(api, name, status=409)["detail"].startswith("name: ")

    def test_a_token_never_gets_a_users_name(self, service, api):
        add(api, "Admin")
        api.call("DELETE", "/v1/users/admin", status=204)
        api.post("/v1/tokens", {"name": "admin", "scopes": ["read"]}, status=409)
        service.tokens.admin_digest = None
        assert api.get("/v1/me", token=service.tokens.create_first_admin())["name"] == "first-admin"

    def test_the_first_token_gives_its_name_to_a_user_and_keeps_working(self, service, api):
        service.tokens.admin_digest = None
        first = Api.in_process(service, service.tokens.create_first_admin())
        add(first, "o'brien+plant@example.com")
        assert first.get("/v1/me")["name"] == "admin"
        add(first, "admin", "admin")
        assert [client.get("/v1/me")["name"] for client in (first, signed_in(service, "admin"))] == [
            "first-admin",
            "admin",
        ]
        (renaming,) = first.get("/v1/audit?action=token.rename")["audit"]
        assert renaming["details"] == {"name": {"from": "admin", "to": "first-admin"}}

    def test_bad_input_names_its_field_and_never_the_password(self, service, api):
        for key, value in [
            ("password", "short"),
            ("password", "x" * 257),
            ("scope", "ingest"),
            ("name", "a/b"),
            ("name", "\u3164"),
        ]:
            problem = add(api, **{key: value}, status=400)
            assert (problem["detail"].partition(":")[0], value in str(problem["errors"])) == (key, False)
        assert attempt(client_of(service), password="x" * 20_000).status_code == 413

    def test_a_password_is_the_same_however_its_accents_are_typed(self, service, api):
        add(api, password="caf\u00e9 au lait")
        signed_in(service, password="cafe\u0301 au lait")

    def test_an_unknown_name_gets_the_same_replies_and_the_same_hashing(self, service, api, monkeypatch):
        add(api)
        hashed, normalised = [], passwords._normalised
        monkeypatch.setattr(passwords, "_normalised", lambda text: hashed.append(text) or normalised(text))
        client = client_of(service)
        known, unknown = (
            [attempt(client, name, "wrong").json() for _ in range(11)] for name in ("anna", "bob")
        )
        assert known == unknown
        assert ([reply["status"] for reply in known], len(hashed)) == ([401] * 10 + [429], 20)
        blocks = api.get("/v1/audit?action=sign_in.block")["audit"]
        assert [entry["details"] for entry in blocks] == [
            {"name": name, "address": "192.0.2.1"} for name in ("anna", None)
        ]

    def test_guessing_from_many_addresses_keeps_nobody_out(self, service, api):
        add(api, scope="admin")
        known_browser = signed_in(service)
        known_browser.call("DELETE", "/v1/sign-in", status=204)
        for host in range(1, 6):
            stranger = client_of(service, f"192.0.2.{host}")
            assert {attempt(stranger, password="wrong").status_code for _ in range(10)} == {401}
        late = client_of(service, "192.0.2.6")
        assert [attempt(late, password="wrong").status_code for _ in range(3)] == [401, 401, 429]
        assert attempt(client_of(service, "192.0.2.1")).status_code == 429
        assert attempt(known_browser).status_code == 201  # It has the same address.
        assert attempt(client_of(service, "192.0.2.7")).status_code == 201

    def test_one_network_cannot_try_many_names_or_invent_a_browser(self, service, api):
        add(api)
        for number in range(50):
            attempt(client_of(service, f"2001:db8::{number}"), f"user{number}")
        stranger = client_of(service, "2001:db8::99")
        name = f"fieldcodec-browser-{service.sign_ins.cookie_suffix()}"
        stranger.http.adapters["http://"].client.set_cookie(name, "ab.cd")
        assert attempt(stranger).status_code == 429
        (block,) = api.get("/v1/audit?action=sign_in.block")["audit"]
        assert block["details"] == {"name": None, "address": "2001:db8::/64"}

    def test_the_limit_ends_although_the_clock_is_set_back(self, service, api, review):
        add(api)
        client = client_of(service)
        assert [attempt(client, password="wrong").status_code for _ in range(11)][-1] == 429
        review(-365 * DAY_S)
        assert attempt(client).status_code == 201

    def test_waiting_sign_ins_are_bounded_and_webhooks_go_on(self, service, api, sensor, monkeypatch):
        add(api)
        monkeypatch.setattr(passwords, "_RUNNING_OR_WAITING", threading.Semaphore(1))
        with passwords.hashing_turn():
            assert "too many passwords" in attempt(client_of(service)).json()["detail"]
            sensor.introduce()
        signed_in(service)

    def test_a_password_that_is_changed_while_it_is_checked_signs_nobody_in(self, service, api, monkeypatch):
        add(api)

        def check_then_change(*arguments):
            user = attempts.check_password(*arguments)
            api.put("/v1/users/anna", {"password": "another password"})
            return user

        monkeypatch.setattr("server.access.users.check_password", check_then_change)
        assert attempt(client_of(service)).status_code == 401

    def test_the_last_administrator_goes_only_by_force(self, api):
        add(api, scope="admin"), add(api, "ben", "admin")
        api.call("DELETE", "/v1/users/ben", status=204)
        api.call("DELETE", "/v1/users/anna", status=409)
        api.put("/v1/users/anna", {"scope": "read", "password": "another password"}, status=409)
        api.call("DELETE", "/v1/users/anna?force=true", status=204)
        api.call("DELETE", "/v1/users/anna", status=404)

    @pytest.mark.parametrize(
        ("headers", "is_accepted"),
        [
            ({"Content-Type": "Text/Plain; charset=utf-8"}, False),
            ({"Content-Type": "application/x-www-form-urlencoded"}, False),
            ({"Content-Type": "multipart/form-data; boundary=a"}, False),
            ({"Origin": "null"}, False),
            ({"Origin": "http://localhost:81", "Content-Type": "application/json"}, False),
            ({"Sec-Fetch-Site": "same-site", "X-Requested-With": "x"}, False),
            ({"Origin": "http://localhost"}, True),
            ({}, True),
            ({"Content-Type": "text/csv"}, True),
            ({"Content-Type": "application/json"}, True),
            ({"Origin": "https://proxy.example", "X-Requested-With": "x"}, True),
        ],
    )
    def test_a_cookie_changes_nothing_for_another_site(self, service, api, headers, is_accepted):
        add(api)
        reply = signed_in(service).request("POST", "/v1/devices/import", data="id\nmeter", headers=headers)
        assert (reply.status_code, len(api.get("/v1/devices")["devices"])) == (
            (200, 1) if is_accepted else (403, 0)
        )

    def test_another_site_can_sign_nobody_in_or_out(self, service, api):
        add(api)
        foreign = {"Origin": "https://other.example"}
        assert attempt(client_of(service), headers=foreign).status_code == 403
        signed_in(service).call("DELETE", "/v1/sign-in", headers=foreign, status=403)

    def test_a_cookie_is_no_token_and_opens_no_webhook(self, service, api):
        add(api, scope="admin")
        anna = signed_in(service)
        anna.chirpstack({}, status=401)
        cookie = anna.request("GET", "/v1/sign-in").headers["Set-Cookie"]
        anna.chirpstack({}, token=cookie.partition("=")[2].partition(";")[0], status=401)

    def test_the_cookie_is_secure_only_behind_a_trusted_proxy_with_https(self, service, api):
        service.config = service.config.model_copy(
            update={"trusted_proxies": Config(trusted_proxies=["192.0.2.1"]).trusted_proxies}
        )

        def attributes(address):
            options = {"json": {"token": ADMIN}, "headers": {"X-Forwarded-Proto": "https"}}
            reply = client_of(service, address).request("POST", "/v1/sign-in", **options)
            return {part for part in reply.headers["Set-Cookie"].split("; ")[1:] if "Expires" not in part}

        always = {"HttpOnly", "SameSite=Strict", f"Max-Age={400 * DAY_S}"}
        assert (attributes("192.0.2.1"), attributes("192.0.2.2")) == (always | {"Secure"}, always)
        assert "Set-Cookie" not in api.request("POST", "/v1/sign-in").headers

    def test_two_services_on_one_host_keep_their_cookies_apart(self, service, api, tmp_path):
        add(api)
        anna = signed_in(service)
        with closing((other := Service(Config(data=tmp_path / "other"), ADMIN)).store):
            same_browser = client_of(other)
            share_cookies(anna, same_browser)
            same_browser.post("/v1/sign-in", {"token": ADMIN}, status=201)
            assert [client.get("/v1/me")["name"] for client in (anna, same_browser)] == [
                "anna",
                "FIELDCODEC_TOKEN",
            ]

    def test_a_slow_store_does_not_refuse_a_change(self, service, api, monkeypatch):
        def slow_look_up(work, within_s):
            if within_s < 1:
                raise StoreUnavailable("the store did not answer in time")
            return look_up(work, None)

        add(api)
        token, look_up = api.new_token("operate"), service.store.look_up
        anna, with_token = signed_in(service), client_of(service)
        with_token.post("/v1/sign-in", {"token": token}, status=201)
        monkeypatch.setattr(service.store, "look_up", slow_look_up)
        for client in (anna, with_token, Api.in_process(service, token)):
            client.put("/v1/devices/a", {})
        api.call("DELETE", "/v1/tokens/operate", status=204)  # The local copy cannot be refreshed now.
        for client in (with_token, Api.in_process(service, token)):
            client.put("/v1/devices/a", {}, status=401)

    def test_only_reading_goes_on_while_the_store_is_unavailable(self, service, api, monkeypatch):
        add(api)
        anna = signed_in(service)
        make_unavailable(service, monkeypatch)
        anna.get("/v1/status")
        assert anna.get("/v1/sign-in")["caller"]["name"] == "anna"
        anna.put("/v1/devices/a", {}, status=503)
        assert client_of(service).get("/v1/sign-in")["caller"] is None


@pytest.mark.usefixtures("cheap_hashes")
class TestOnBothDatabases:
    @pytest.fixture
    def replica(self, service):
        with closing((replica := Service(service.config, ADMIN)).store):
            yield replica

    def test_a_sign_in_follows_its_user_on_every_replica(self, service, replica, api):
        add(api)
        anna = signed_in(service)
        elsewhere = client_of(replica)
        share_cookies(anna, elsewhere)
        elsewhere.put("/v1/devices/a", {})
        api.put("/v1/users/anna", {"scope": "read"})
        elsewhere.put("/v1/devices/a", {}, status=403)
        api.call("DELETE", "/v1/users/anna", status=204)
        assert attempt(client_of(service)).status_code == 401
        add(api)
        assert elsewhere.get("/v1/me", status=401)["detail"] == "the sign-in has ended"

    def test_an_outage_does_not_let_a_removed_user_read_again(self, service, api, monkeypatch):
        add(api), add(api, "ben")
        anna, ben = signed_in(service), signed_in(service, "ben")
        api.call("DELETE", "/v1/users/anna", status=204)
        service._keep_local_copies()
        make_unavailable(service, monkeypatch)
        anna.get("/v1/status", status=503), ben.get("/v1/status")

    def test_the_limit_holds_across_replicas_and_threads_and_ends_by_itself(
        self, service, replica, api, review
    ):
        add(api)
        clients = [client_of(running) for running in (service, replica) * 8]
        with ThreadPoolExecutor(4) as pool:
            replies = list(pool.map(lambda client: attempt(client, password="wrong"), clients))
        assert sorted(reply.status_code for reply in replies) == [401] * 10 + [429] * 6
        wait_s = int(attempt(clients[0]).headers["Retry-After"])
        assert 0 < wait_s <= 300
        review(wait_s)
        assert attempt(clients[1]).status_code == 201

    def test_a_new_password_ends_the_other_sign_ins(self, service, api):
        add(api, scope="admin")
        here, there = signed_in(service), signed_in(service)
        change = {"old_password": PASSWORD, "password": "another password"}
        assert (
            "old_password" in here.put("/v1/password", change | {"old_password": "x"}, status=400)["detail"]
        )
        here.put("/v1/users/Anna", {"password": "without the old one"}, status=409)
        api.put("/v1/password", change, status=409)
        here.put("/v1/password", change, status=204)
        here.get("/v1/me"), there.get("/v1/me", status=401)
        assert attempt(there).status_code == 401
        signed_in(service, password="another password")
        api.put("/v1/users/anna", {"password": PASSWORD})
        here.get("/v1/me", status=401)

    def test_a_sign_in_lasts_while_it_is_used_without_a_write_for_each_request(self, service, api, review):
        def stored_end():
            with service.store.read() as connection:
                return connection.scalar(sa.select(sign_ins.c.expires_at))

        add(api)
        anna, first_end = signed_in(service), stored_end()
        review(1800)
        anna.get("/v1/me")
        assert stored_end() == first_end
        for _ in range(3):
            review(6 * DAY_S)
            anna.get("/v1/me")
        review(7 * DAY_S + 1)
        anna.get("/v1/me", status=401)

    def test_a_walls_link_signs_one_browser_in_until_it_is_revoked(self, service, api, review):
        def create(name):
            wall = api.post("/v1/walls", {"name": name, "view": "machines", "tag": "hall=2"}, status=201)
            return {"wall": wall["link"].removeprefix("http://localhost/#/wall-link/")}

        link, unused, screen = create("Hall"), create("Spare"), client_of(service)
        api.post("/v1/walls", {"name": "hall", "view": "alarms"}, status=409)
        caller = {
            "name": "Hall (wall view)",
            "scopes": ["read"],
            "wall": {"view": "machines", "tag": "hall=2"},
        }
        assert (
            screen.post("/v1/sign-in", link, status=201)
            == screen.post("/v1/sign-in", link, status=201)
            == caller
        )
        client_of(service).post("/v1/sign-in", link, status=401)
        review(1000 * DAY_S)
        client_of(service).post("/v1/sign-in", unused, status=401)
        screen.get("/v1/conditions")
        screen.put("/v1/devices/a", {}, status=403)
        assert link["wall"] not in str([api.get("/v1/walls"), api.get("/v1/audit")])
        api.call("DELETE", "/v1/walls/Hall", status=204)
        screen.get("/v1/conditions", status=401)


@sqlite_only
def test_the_command_line_lets_a_locked_out_administrator_in_again(service, store_settings):
    def user(*arguments, stdin=""):
        return run("user", *arguments, "--data", store_settings["data"], stdin=stdin)

    assert user("add", "anna", "--scope", "admin", stdin="forgotten password\r\n").returncode == 0
    old = signed_in(service, password="forgotten password")
    client = client_of(service)
    assert [attempt(client).status_code for _ in range(11)][-1] == 429
    assert user("password", "anna", stdin=PASSWORD).returncode == 0
    assert attempt(client).status_code == 201
    old.get("/v1/me", status=401)
    assert user("list").stdout.splitlines()[1].split()[:3] == ["anna", "admin", "password"]
    assert "--force" in user("remove", "anna").stderr
    assert user("remove", "anna", "--force").returncode == 0
    client.get("/v1/me", status=401)
