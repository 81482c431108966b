"""The plan for connecting an application, and carrying it out."""

import re
from dataclasses import dataclass

from codec.base import Json
from integrations.network.admin.application import Application
from server.access.tokens import Tokens
from server.codecs.library import CodecLibrary
from server.service.connect.devices import DeviceImport, DeviceReport
from server.service.connect.request import ConnectRequest
from server.service.connect.webhook import WebhookPlan, apply_webhook, plan_webhook
from server.store import Store


@dataclass(frozen=True, slots=True)
class Plan:
    #: The request, with the codec's name as it is stored.
    request: ConnectRequest
    application: Application
    #: None if no webhook was asked for.
    webhook: WebhookPlan | None
    devices: DeviceReport

    @property
    def is_empty(self) -> bool:
        return not (self.devices.changes or (self.webhook and self.webhook.changes))


def make_plan(store: Store, library: CodecLibrary, request: ConnectRequest, application: Application) -> Plan:
    """Compare the application with the store. This changes neither."""
    if request.codec:
        with store.read() as connection:
            request = request.model_copy(update={"codec": library.resolve_name(connection, request.codec)})
    webhook = None
    if request.service_url:
        existing = application.webhooks()
        with store.read() as connection:
            webhook = plan_webhook(connection, request, application, existing)
    return Plan(
        request, application, webhook, DeviceImport(store, library, request).plan(application.devices())
    )


def apply_plan(plan: Plan, store: Store, library: CodecLibrary, tokens: Tokens, by: str) -> DeviceReport:
    """Carry out the plan, and return what was done to the devices. After a failure, make a new plan."""
    # The webhook comes first, so that no device is imported if the server refuses it.
    if plan.webhook:
        apply_webhook(plan.webhook, plan.application, tokens, by)
    return DeviceImport(store, library, plan.request).apply(plan.devices, by)


def server_table(plan: Plan, api_key: str) -> Json:
    """Return the `[[network_servers]]` table for downlinks. `api_key` is the text to write for the key."""
    request, application = plan.request, plan.application
    words = re.findall(r"\w+", f"{request.kind} {application.name}".lower())
    files = {"ca_file": request.ca_file, "cert_file": request.cert_file, "key_file": request.key_file}
    table = {
        "name": request.name or "-".join(words)[:64],
        "kind": request.kind,
        "api_url": application.settings.api_url,
        "grpc_url": application.settings.grpc_url,
        "api_key": api_key,
        "application_id": application.id,
        "codec": request.codec,
        # A relative path would be read against the folder of the configuration file.
        **{key: str(path.absolute()) for key, path in files.items() if path},
    }
    return {key: value for key, value in table.items() if value}
