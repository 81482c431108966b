import pytest

from server.base import clock
from server.config import Config
from server.pipeline.review import review_due
from server.service import Service
from tests.support.api import ADMIN, Api
from tests.support.mail import Mailbox
from tests.support.mosquitto import Mosquitto
from tests.support.notices import waiting_notices
from tests.support.postgresql import PostgreSql
from tests.support.process import ServiceProcess
from tests.support.sensor import Sensor
from tests.support.web_server import web_server


@pytest.fixture(scope="session")
def postgresql():
    with PostgreSql("fsync=off") as server:
        yield server


@pytest.fixture
def postgresql_url(postgresql):
    with postgresql.database() as url:
        yield url


@pytest.fixture(params=["sqlite", "postgresql"])
def store_settings(request, tmp_path):
    """Every test that uses it runs on both databases."""
    if request.param == "sqlite":
        return {"data": tmp_path / "data"}
    return {"data": tmp_path / "data", "database": request.getfixturevalue("postgresql_url")}


@pytest.fixture
def service(store_settings):
    """The service's parts in this process, with no background work."""
    service = Service(Config(**store_settings), ADMIN)
    yield service
    service.stop()


@pytest.fixture
def api(service):
    return Api.in_process(service)


@pytest.fixture
def sensor(api):
    return Sensor(api)


@pytest.fixture
def process(tmp_path):
    """The real `fieldcodec serve`, not yet started."""
    process = ServiceProcess(tmp_path)
    yield process
    process.close()


@pytest.fixture
def broker(tmp_path):
    broker = Mosquitto(tmp_path).start()
    yield broker
    broker.stop()


@pytest.fixture
def review(service, monkeypatch):
    """Runs the timer once, after moving the service's clock on by so many seconds for good."""

    def review(after_s=0):
        now = clock.now
        monkeypatch.setattr(clock, "now", lambda: now() + int(after_s * clock.SECOND))
        list(review_due(service.store))

    return review


@pytest.fixture
def told(service):
    """Gives the notices that wait for an output which takes all conditions."""
    return waiting_notices(service)


@pytest.fixture
def mailbox():
    with Mailbox() as mailbox:
        yield mailbox


@pytest.fixture
def receiver():
    with web_server(keep_alive=True) as receiver:
        yield receiver
