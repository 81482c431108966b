import pytest

from integrations.mqtt import Broker, MqttClient


@pytest.fixture
def client():
    """Yield a function that starts a client. Each client keeps its messages in `received`."""
    clients = []

    def start(url, name, tls=None, **options):
        received = []
        mqtt_client = MqttClient(Broker.at(url, tls=tls), name, **{"on_message": received.append} | options)
        mqtt_client.received = received
        clients.append(mqtt_client)
        mqtt_client.start()
        return mqtt_client

    yield start
    for mqtt_client in clients:
        mqtt_client.stop()
