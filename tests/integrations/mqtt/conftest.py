import pytest

from integrations.mqtt import Broker, MqttClient


@pytest.fixture
def client():
    """Starts clients, which keep what they receive in `received`."""
    clients = []

    def start(url, name, tls=None, **options):
        received = []
        one = MqttClient(Broker.at(url, tls=tls), name, **{"on_message": received.append} | options)
        one.received = received
        clients.append(one)
        one.start()
        return one

    yield start
    for one in clients:
        one.stop()
