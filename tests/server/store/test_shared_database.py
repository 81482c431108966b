"""A store in a PostgreSQL database that also serves another store, or a publication."""

from contextlib import closing

import psycopg
import pytest

from server.base.errors import StoreUnavailable
from server.base.periodic import describe_tasks
from server.config import Config
from server.service import Service
from server.store import Store
from server.store.postgresql import lock_until_commit
from tests.support.api import ADMIN, Api
from tests.support.bodies import chirpstack_up
from tests.support.load import WEBHOOK, output_to
from tests.support.process import ServiceProcess
from tests.support.waiting import until

#: The advisory lock that release 0.1.0 takes for retention.
OLD_KEY = -8862779938366633891


def in_schema(postgresql, url, schema):
    postgresql.run(f"CREATE SCHEMA {schema}", url)
    return f"{url}?options=-csearch_path%3D{schema}"


def test_stores_in_two_schemas_each_send_their_own_events(postgresql, postgresql_url, receiver, tmp_path):
    processes = []
    try:
        for number, schema in enumerate(("north", "south"), 1):
            (tmp_path / schema).mkdir()
            processes.append(process := ServiceProcess(tmp_path / schema))
            process.database = in_schema(postgresql, postgresql_url, schema)
            api = process.start(config=output_to(receiver))
            assert api.request("POST", WEBHOOK, json=chirpstack_up("080063")).ok
            until(lambda: len(receiver.requests) == number)  # noqa: B023
    finally:
        for process in processes:
            process.close()


def test_locks_keep_out_a_replica_of_the_first_release_but_no_other_store(postgresql, postgresql_url):
    url = in_schema(postgresql, postgresql_url, "north")
    old_claim = "SELECT pg_try_advisory_lock(%s)", [OLD_KEY]
    with (
        closing(Store(url, wait_s=0.05)) as store,
        closing(Store(url, wait_s=0.05)) as replica,
        closing(Store(postgresql_url, wait_s=0.05)) as other,
        psycopg.connect(url, autocommit=True) as old,
    ):
        with store.write() as connection, other.write() as others:
            lock_until_commit(connection, "retention")
            lock_until_commit(others, "retention")
            assert old.execute(*old_claim).fetchone() == (False,)
            with pytest.raises(StoreUnavailable, match="lock timeout"):
                replica.commit(lambda waiting: lock_until_commit(waiting, "retention"))

        assert [each.claims.hold("retention") for each in (store, replica, other)] == [True, False, True]
        other.claims.release("retention")
        assert old.execute(*old_claim).fetchone() == (False,)
        store.claims.release("retention")
        assert old.execute(*old_claim).fetchone() == (True,)
        assert not store.claims.hold("retention")
        with pytest.raises(StoreUnavailable, match="lock timeout"):
            store.commit(lambda waiting: lock_until_commit(waiting, "retention"))


def test_a_publication_of_all_tables(postgresql, postgresql_url, tmp_path):
    postgresql.run("CREATE PUBLICATION everything FOR ALL TABLES", postgresql_url)
    service = Service(Config(database=postgresql_url, data=tmp_path, retention_days=1), ADMIN)
    try:
        # PostgreSQL refuses these for a table whose rows it cannot identify, even if no row matches.
        published = "SELECT tablename, attnames[1] FROM pg_publication_tables"
        tables = postgresql.run(published, postgresql_url)
        assert len(tables) > 25
        changes = (
            f'DELETE FROM {name} WHERE false; UPDATE {name} SET "{first}" = "{first}";'
            for name, first in tables
        )
        postgresql.run("".join(changes), postgresql_url)

        api, devices = Api.in_process(service), [f"70b3d5e75e00{number:04x}" for number in range(110)]
        api.ingest_all([chirpstack_up("080063", dev_eui=device) for device in devices])
        counts = "SELECT count(*) FROM tallies"
        assert postgresql.run(counts, postgresql_url)[0][0] > 200
        service.start()
        until(lambda: postgresql.run(counts, postgresql_url)[0][0] < 200)
        api.call("DELETE", f"/v1/devices/{devices[0]}?confirm=true", status=204)
        assert [task for task in describe_tasks() if task["fault"]] == []
    finally:
        service.stop()
