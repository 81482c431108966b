"""What the replies say during an outage, and to whom."""

import pytest

from server.config import Config
from server.service import Service
from tests.support.api import ADMIN, Api
from tests.support.ports import free_port


@pytest.fixture
def without_store(tmp_path):
    """Yield a client of a service whose database refuses connections, and that database's port."""
    port = str(free_port())
    service = Service(Config(data=tmp_path, database=f"postgresql://plant@127.0.0.1:{port}/plant"), ADMIN)
    yield Api.in_process(service), port
    service.stop()


def test_only_a_reader_and_the_log_get_the_databases_address(without_store, caplog, monkeypatch):
    api, port = without_store
    monkeypatch.setattr("server.web.problems._outage_log.is_due", lambda: True)
    for method, path, body, token in [
        ("POST", "/v1/sign-in", {"name": "anna", "password": "correct horse battery"}, None),
        ("POST", "/v1/sign-in", {"wall": "link"}, None),
        ("GET", "/v1/codecs/some-script", None, None),
        ("GET", "/v1/devices", None, "fs_unknown"),
    ]:
        caplog.clear()
        errors = api.call(method, path, body, token=token, status=503)["errors"]
        assert errors == ["the store is unavailable (the connection to the database has failed)"]
        assert port in caplog.text
    assert port in api.get("/v1/devices", status=503)["detail"]


def test_the_readiness_probe_does_not_name_the_spools_folder(without_store, tmp_path):
    api, _ = without_store
    (tmp_path / "file").touch()
    api.service.spool.close()
    api.service.spool.path = tmp_path / "file" / "spool.db"
    assert api.get("/readyz", token=None, status=503)["errors"] == ["the spool cannot be opened"]
