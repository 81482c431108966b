import pytest

from tests.support.web_server import web_server


@pytest.fixture
def web():
    with web_server() as server:
        yield server
