import pytest

from integrations.simulators.mindsphere import SimulatedMindSphere
from tests.support.mindsphere_output import Host, output_to


@pytest.fixture
def tenant():
    with SimulatedMindSphere() as tenant:
        yield tenant
    assert tenant.violations == []


@pytest.fixture
def host():
    return Host()


@pytest.fixture
def output(tenant, host):
    with output_to(tenant, host) as output:
        yield output
