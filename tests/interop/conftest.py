import pytest

from integrations.simulators.gateway import PacketForwarder
from tests.interop.site import Site
from tests.support.real_servers import GATEWAY_EUI, RealChirpStack, RealThingsStack


@pytest.fixture
def server(setup, tmp_path):
    if setup.kind == "ttn":
        server = RealThingsStack(tmp_path)
    else:
        server = RealChirpStack(tmp_path, mqtt_encoding=setup.encoding)
    with server:
        yield server


@pytest.fixture
def gateway(server):
    with PacketForwarder("127.0.0.1", server.udp_port, GATEWAY_EUI) as gateway:
        assert gateway.connected.wait(30)
        yield gateway


@pytest.fixture
def site(setup, server, gateway, process):
    """Return the site, with its service not yet started."""
    return Site(setup, server, gateway, process)
