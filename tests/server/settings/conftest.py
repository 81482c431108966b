"""Fixtures for the tests of the stored settings."""

import shutil
from contextlib import ExitStack

import pytest

from server.config import load_config
from server.service import Service
from tests.support.api import ADMIN, Api


@pytest.fixture
def start(tmp_path, new_sqlite_store):
    """Provide a function that starts a service on SQLite in this process, from the text of a file.

    Its client has the service in `service`, and the file in `file`.
    """
    (data := tmp_path / "data").mkdir()
    shutil.copy(new_sqlite_store, data)
    file = tmp_path / "fieldcodec.toml"
    with ExitStack() as stack:

        def start(text="", runs=True):
            file.write_text(f'data = "data"\nsystem_after_s = 0\n{text}', encoding="utf-8")
            service = Service(load_config(file), ADMIN)
            service.read_config = lambda: load_config(file)
            stack.callback(service.stop)
            if runs:
                service.start()
            api = Api.in_process(service)
            api.service, api.file = service, file
            return api

        yield start


@pytest.fixture
def idle(start):
    """Return the client of a service that is not started, so that no saved table connects to anything."""
    return start(runs=False)
