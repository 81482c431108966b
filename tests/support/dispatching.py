"""Runs the dispatcher of a service whose background jobs are not started."""

from integrations.network.settings import NetworkServerSettings
from server.downlinks.dispatcher import Dispatcher
from server.downlinks.networks import NetworkServers


def dispatch_once(service, url, kind="chirpstack"):
    """Hand all waiting downlinks to the server at `url`, and return when their outcomes are stored."""
    settings = NetworkServerSettings(name="site", kind=kind, api_url=url, api_key="key")
    dispatcher = Dispatcher(service.store, NetworkServers([settings]))
    dispatcher.retry_waiting()
    list(dispatcher.dispatch_due())
    dispatcher.stop()
