import signal
from contextlib import closing
from unittest import mock

import pytest

from server.base import clock
from server.base.garbage import tune_garbage_collector
from server.config import Config
from server.devices.review import review_due
from server.service import Service
from server.store import Store
from server.store.migrate import REVISIONS
from tests.support.api import ADMIN, Api
from tests.support.influxdb import InfluxDb
from tests.support.mail import Mailbox
from tests.support.mosquitto import Mosquitto
from tests.support.new_store import new_store_file, with_store
from tests.support.notices import waiting_notices
from tests.support.postgresql import PostgreSql, ReusedStore
from tests.support.process import ServiceProcess
from tests.support.sensor import Sensor
from tests.support.statements import share_compiled_statements
from tests.support.web_server import web_server

#: These tests run only if their folder is named, as by `make interop`.
collect_ignore = ["interop"]


def pytest_configure():
    """Restore Ctrl-C, which a shell turns off for a background job and for the commands that it starts."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_make_parametrize_id(val, argname):
    """Keep bytes out of the tests' IDs. An archive holds a time, and all workers must find the same IDs."""
    return argname if isinstance(val, bytes) else None


def pytest_collection_modifyitems(items):
    """Start the long tests early and spread them out, so that none is left to run alone at the end."""
    long = [item for item in items if item.get_closest_marker("timeout")]
    items[:] = [item for item in items if item not in long]
    for number, item in enumerate(long):
        items.insert(number * len(items) * 2 // (3 * len(long)), item)


def pytest_collection_finish():
    """Tune the garbage collector. A full collection would stall a service for up to a second."""
    tune_garbage_collector()


@pytest.fixture(scope="session")
def postgresql():
    undurable = ("fsync=off", "full_page_writes=off", "wal_level=minimal", "max_wal_senders=0")
    with PostgreSql(*undurable, "autovacuum=off") as server:
        yield server


@pytest.fixture
def postgresql_url(postgresql):
    with postgresql.database() as url:
        yield url


@pytest.fixture(scope="session")
def influxdb(tmp_path_factory):
    with InfluxDb(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture(scope="session")
def new_sqlite_store():
    return new_store_file()


@pytest.fixture(scope="session")
def postgresql_store(postgresql):
    with closing(ReusedStore(postgresql)) as store:
        yield store


@pytest.fixture
def migrated():
    """Make `store_settings` name a store that already has its tables."""


@pytest.fixture(params=["sqlite", "postgresql"])
def store_settings(request, tmp_path):
    """Return settings for a store that has no tables yet, unless the test uses `migrated`.

    Every test that uses this fixture runs on both databases.
    """
    fixture, settings = request.getfixturevalue, {"data": tmp_path / "data"}
    if "migrated" not in request.fixturenames:
        yield settings | ({} if request.param == "sqlite" else {"database": fixture("postgresql_url")})
    elif request.param == "sqlite":
        with_store(settings["data"])
        yield settings
    else:
        with fixture("postgresql_store").borrow() as url:
            yield settings | {"database": url}


@pytest.fixture
def service(store_settings, migrated):
    """Yield the service in this process, with no background jobs running."""
    # This store is known to be fit and current, and checking that would take longer than most tests do.
    with (
        mock.patch.object(Store, "_examine"),
        mock.patch("server.store.migrate.checked_revision") as revision,
    ):
        revision.return_value = REVISIONS[-1]
        service = Service(Config(**store_settings), ADMIN)
    share_compiled_statements(service.store)
    yield service
    service.stop()


@pytest.fixture
def api(service):
    return Api.in_process(service)


@pytest.fixture
def sensor(api):
    return Sensor(api)


@pytest.fixture
def process(tmp_path, new_sqlite_store):
    """Yield a real `fieldcodec serve` process that has not been started yet."""
    process = ServiceProcess(tmp_path)
    process.seed = new_sqlite_store
    yield process
    process.close()


@pytest.fixture
def broker(tmp_path):
    broker = Mosquitto(tmp_path).start()
    yield broker
    broker.stop()


@pytest.fixture
def review(service, monkeypatch):
    """Return a function that moves the service's clock forward by some seconds, and runs the review once."""

    def review(after_s=0):
        now = clock.now
        monkeypatch.setattr(clock, "now", lambda: now() + int(after_s * clock.SECOND))
        list(review_due(service.store))

    return review


@pytest.fixture
def notices(service):
    """Return a function that lists the notices queued for an output which receives all conditions."""
    return waiting_notices(service)


@pytest.fixture
def mailbox():
    with Mailbox() as mailbox:
        yield mailbox


@pytest.fixture
def receiver():
    with web_server(keep_alive=True) as receiver:
        yield receiver
