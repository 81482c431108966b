"""A device is in alarm exactly when it has an active condition of the severity `alarm`."""

from importlib import import_module
from pathlib import Path

import sqlalchemy as sa
from alembic.migration import MigrationContext
from alembic.operations import Operations

import server.store
from server.store.tables import devices
from tests.support.sensor import Sensor

CLEAR = "0100001254"


def sensor_with(api, number, site, limit, hours_ago=0):
    sensor = Sensor(api, f"70b3d5e75e00b0{number:02}").now(hours_ago).introduce()
    sensor.put(tags={"area": site}, limits=[{"name": "channel_0", **limit}])
    sensor.send(CLEAR)
    return sensor


def check(api, in_alarm):
    """Check that flags, severities, counts, filters and tags all show the same devices in alarm."""
    fleet = api.get("/v1/fleet")
    assert [device["id"] for device in fleet["devices"] if "alarm" in device["flags"]] == in_alarm
    assert [device["id"] for device in fleet["devices"] if device["severity"] == "alarm"] == in_alarm
    assert (fleet["counts"]["alarm"], fleet["counts"]["severity_alarm"]) == (len(in_alarm), len(in_alarm))
    for query in ("flag=alarm", "severity=alarm"):
        assert [device["id"] for device in api.get(f"/v1/fleet?{query}")["devices"]] == in_alarm
    listed = api.get("/v1/conditions?active=true&severity=alarm")["conditions"]
    assert sorted({condition["device"] for condition in listed}) == in_alarm
    assert sum(area["alarm"] for area in api.get("/v1/tags")["tags"]["area"]) == len(in_alarm)


def test_the_severity_decides_also_in_an_older_store(service, api, review):
    warned = sensor_with(api, 1, "a", {"above": 0.1, "severity": "warning"})
    silent = sensor_with(api, 2, "b", {"above": 11}, hours_ago=60)
    api.put("/v1/devices/new", {"tags": {"area": "c"}})
    review()
    assert (warned.device()["flags"], silent.device()["flags"]) == ([], ["alarm", "silent"])
    check(api, [silent.id])
    areas = api.get("/v1/tags")["tags"]["area"]
    assert [(area["alarm"], area["attention"], area["no_values"]) for area in areas] == [
        (0, 1, 0),
        (1, 1, 0),
        (0, 0, 1),
    ]

    (path,) = Path(server.store.__file__).parent.glob("migrations/versions/*_alarm_by_severity.py")
    with service.store.write() as connection:
        connection.execute(sa.update(devices).filter_by(id=warned.id).values(has_alarm=True))
        connection.execute(sa.update(devices).filter_by(id=silent.id).values(has_alarm=False, severity=None))
        with Operations.context(MigrationContext.configure(connection)):
            import_module(f"server.store.migrations.versions.{path.stem}").upgrade()
    check(api, [silent.id])


def test_a_site_in_alarm_is_listed_however_many_sites_come_before_it(api, monkeypatch):
    monkeypatch.setattr("server.devices.tags.MAX_VALUES", 1)
    for number, (site, above, severity) in enumerate(
        [("a", 11, "alarm"), ("b", 11, "alarm"), ("c", 0.1, "warning"), ("d", 0.1, "alarm")]
    ):
        sensor_with(api, number, site, {"above": above, "severity": severity})
    assert [area["value"] for area in api.get("/v1/tags")["tags"]["area"]] == ["a", "d"]
