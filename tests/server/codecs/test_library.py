"""How a device finds its codec."""

import pytest
import sqlalchemy as sa

from server.base.errors import Invalid
from server.config import Config
from server.service import Service
from server.store.tables import scripts
from tests.support import bodies
from tests.support.api import ADMIN, Api
from tests.support.scripts import chirpstack_catalogue, giving, ttn_catalogue, write


@pytest.fixture
def service(store_settings, tmp_path):
    paths = [ttn_catalogue(tmp_path / "ttn"), chirpstack_catalogue(tmp_path / "chirpstack")]
    service = Service(Config(**store_settings, catalogues=[{"path": path} for path in paths]), ADMIN)
    yield service
    service.stop()


def from_ttn(api, f_cnt=1, codec=None, tags=None, frame="2b0a", **ids):
    body = bodies.ttn_up(frame, f_cnt=f_cnt, tags=tags)
    body["uplink_message"]["version_ids"] = {"brand_id": "acme", "model_id": "th1"} | ids
    api.ttn(body, codec)
    return api.device()["codec"], api.device()["codec_source"]


def from_chirpstack(api, profile):
    body = bodies.chirpstack_up("01")
    body["deviceInfo"]["deviceProfileName"] = profile
    api.chirpstack(body)
    return api.device()["codec"]


def stored(service):
    with service.store.read() as connection:
        return [
            tuple(row)
            for row in connection.execute(sa.select(scripts.c.name, scripts.c.version).order_by("version"))
        ]


@pytest.mark.parametrize(
    ("ids", "name", "first"),
    [
        ({}, "acme.th1", ("celsius", 21.5)),
        ({"firmware_version": "2.0", "band_id": "EU_863_870"}, "acme.th1", ("celsius", 21.5)),
        ({"firmware_version": "1.0"}, "acme.th1.th1-old", ("celsius", 43)),
        ({"firmware_version": "2.0", "band_id": "US_902_928"}, "acme.th1.th1-us", ("fahrenheit", 43)),
    ],
)
def test_version_ids_choose_the_codec_and_only_that_one_is_stored(api, service, ids, name, first):
    assert from_ttn(api, **ids) == (name, "model")
    assert (next(iter(api.events()[0]["data"].items())), stored(service)) == (first, [(name, 1)])


@pytest.mark.parametrize(
    "ids",
    [
        {"model_id": "other"},
        {"brand_id": "..", "model_id": "th1"},
        {"brand_id": "acme/../acme"},
        {"model_id": "x" * 256},
    ],
)
def test_other_ids_choose_nothing(api, service, ids):
    assert (from_ttn(api, **ids), stored(service)) == ((None, None), [])


def test_a_model_is_stronger_than_the_webhook_and_weaker_than_a_tag(api):
    api.put("/v1/codecs/own", {"script": giving("{}")})
    assert from_ttn(api, 1, codec="gd20w") == ("acme.th1", "model")
    assert from_ttn(api, 2, tags={"codec": "OWN"}) == ("own", "tag")
    assert from_ttn(api, 3) == ("own", "tag")


def test_a_catalogue_does_not_replace_a_built_in_codec(api, tmp_path):
    write(
        tmp_path / "ttn/vendor/wika",
        {"gd-20-w.yaml": "firmwareVersions: [{profiles: {EU863-870: {codec: c}}}]"},
    )
    assert from_ttn(api, brand_id="wika", model_id="gd-20-w", frame="080063") == ("gd20w", "model")


def test_a_profiles_name_chooses_a_catalogues_script_or_a_stored_one(api):
    assert from_chirpstack(api, "sensor-eu868-class-a") is None
    api.put("/v1/codecs/own", {"script": giving("{}"), "title": "Yard gate"})
    assert from_chirpstack(api, "Yard Gate") == "own"
    assert from_chirpstack(api, "Bolt Door 2") == "bolt.bolt-door"


def test_a_catalogues_codec_can_be_called_and_registered(api, service, sensor):
    assert api.post("/v1/codecs/bolt.door/decode", {"hex": "01"})["data"] == {"open": True}
    assert stored(service) == []
    sensor.put(codec="Acme.TH1")
    assert [
        (entry["hex"], entry["fPort"])
        for entry in sensor.command({"command": "encode", "data": {"minutes": 5}})
    ] == [("05", 3)]
    sheet = api.post("/v1/devices/import", data="id,codec\nd1,bolt.door\nd2,bolt.window")
    assert ([device["id"] for device in sheet["added"]], sheet["refused"][0]["line"]) == (["d1"], 3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("uplinkDecoder: {fileName: gone.js}", "gone.js"),
        ("a: [", "th1-codec.yaml"),
        ("uplinkDecoder: {fileName: ../../../secret.js}", "outside the catalogue"),
    ],
)
def test_a_broken_entry_is_named_and_the_frame_kept(api, tmp_path, content, cause):
    write(tmp_path, {"ttn/vendor/acme/th1-codec.yaml": content, "secret.js": giving("{}")})
    assert from_ttn(api) == (None, None)
    assert cause in api.events()[0]["warnings"][0]


def test_the_copy_serves_a_replica_without_the_checkout_and_follows_a_changed_one(
    api, service, store_settings, tmp_path
):
    from_ttn(api)
    replica = Service(Config(**store_settings), ADMIN)
    try:
        other = Api.in_process(replica)
        other.ttn(bodies.ttn_up("2c0a", f_cnt=2))
        assert other.events()[-1]["data"]["celsius"] == 22
    finally:
        replica.stop()
    write(tmp_path, {"ttn/vendor/acme/th1.js": giving("{fixed: true}")})
    service.start()
    service.reload("a test")
    service.reload("a test")
    assert stored(service) == [("acme.th1", 1), ("acme.th1", 2)]


def test_a_folder_that_is_not_a_catalogue_is_refused(tmp_path):
    with pytest.raises(Invalid, match=r"catalogues\[0\].path: .* neither the folder vendor"):
        Service(Config(data=tmp_path / "data", catalogues=[{"path": tmp_path}]))
