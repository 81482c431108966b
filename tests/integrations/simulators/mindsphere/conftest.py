import pytest

from integrations.simulators.mindsphere import SimulatedMindSphere
from tests.support.mindsphere_tenant import Caller


@pytest.fixture
def cloud():
    with SimulatedMindSphere() as cloud:
        yield cloud
    assert cloud.violations == []


@pytest.fixture
def caller(cloud):
    caller = Caller(cloud.url, cloud.token_url, cloud.client_id, cloud.client_secret)
    with caller.session:
        yield caller


@pytest.fixture
def assert_violation(cloud):
    """Return a function that checks which single rule a request broke, and whether it is an assumption."""

    def check(reply, words, status=400, assumption=None):
        [violation] = cloud.violations
        assert (reply.status_code, words in violation) == (status, True), violation
        assert violation.partition("(assumption ")[2] == (f"{assumption})" if assumption else "")
        cloud.violations.clear()

    return check
