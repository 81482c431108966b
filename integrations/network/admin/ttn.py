"""An application on The Things Stack v3, through its HTTP API."""

from contextlib import closing
from itertools import count
from typing import Annotated, Any

from pydantic import BaseModel, Field

from integrations.http import excerpt
from integrations.network.admin.application import (
    PAGE_SIZE,
    AdminError,
    ListedApplication,
    Skipped,
    Webhook,
    all_pages,
)
from integrations.network.admin.calls import Denied, HttpCalls, Missing, read_reply
from integrations.network.delivery import Group
from integrations.network.events import MalformedEvent, Sender
from integrations.network.fields import ESSENTIAL, Model, Tags, Text
from integrations.network.settings import TTN_ID, NetworkServerSettings
from integrations.network.ttn import DeviceIds, Identifier, VersionIds

#: The event types that a webhook must send.
_EVENTS = (
    "uplink_message",
    "join_accept",
    "downlink_queued",
    "downlink_sent",
    "downlink_ack",
    "downlink_nack",
    "downlink_failed",
)
#: The rights that the key needs, and what each is for.
_RIGHTS = {
    "RIGHT_APPLICATION_DEVICES_READ": "to list the devices",
    "RIGHT_APPLICATION_TRAFFIC_DOWN_WRITE": "to send downlinks",
}
_WEBHOOK_RIGHTS = {
    "RIGHT_APPLICATION_TRAFFIC_READ": "to read webhooks",
    "RIGHT_APPLICATION_SETTINGS_BASIC": "to add a webhook",
}
_WEBHOOK_ID = "fieldcodec"


class _Rights(BaseModel):
    rights: list[str] = Field(default_factory=list)


class _DevicePage(BaseModel):
    end_devices: list[dict[str, Any]] = Field(default_factory=list)


class _Device(Model):
    ids: Annotated[DeviceIds, ESSENTIAL]
    name: Text | None = None
    attributes: Tags | None = None
    version_ids: VersionIds | None = None


class _WebhookIds(BaseModel):
    webhook_id: Identifier


class _Webhook(BaseModel, extra="allow"):
    """Each event type that it sends is a further field."""

    ids: _WebhookIds
    base_url: str = ""
    format: str = ""
    headers: dict[str, str] = Field(default_factory=dict)

    @property
    def is_complete(self) -> bool:
        # An event's own path would be added to the base URL.
        events = self.model_extra or {}
        return self.format == "json" and all(events.get(name) in ({}, {"path": ""}) for name in _EVENTS)


class _Webhooks(BaseModel):
    webhooks: list[_Webhook] = Field(default_factory=list)


class _ApplicationIds(BaseModel):
    application_id: Identifier


class _Application(BaseModel):
    ids: _ApplicationIds
    name: str = ""


class _ApplicationPage(BaseModel):
    applications: list[_Application] = Field(default_factory=list)


class _KeyOwner(BaseModel):
    application_ids: _ApplicationIds | None = None


class _ApiKey(BaseModel):
    entity_ids: _KeyOwner = Field(default_factory=_KeyOwner)


class _AuthInfo(BaseModel):
    api_key: _ApiKey = Field(default_factory=_ApiKey)


def ttn_applications(settings: NetworkServerSettings, identity_url: str | None) -> list[ListedApplication]:
    """Return the application that the key belongs to, or the applications of the user whose key it is."""
    assert settings.api_url
    url = _api_root(identity_url or settings.api_url)

    def read_page(number: int) -> list[_Application]:
        query = {"field_mask": "name", "order": "application_id", "limit": PAGE_SIZE, "page": number + 1}
        return read_reply(_ApplicationPage, http.call("GET", f"{url}/applications", query)).applications

    with closing(HttpCalls(settings, "Authorization")) as http:
        key = read_reply(_AuthInfo, http.call("GET", f"{url}/auth_info", {})).api_key
        if own := key.entity_ids.application_ids:
            return [ListedApplication(own.application_id, own.application_id)]
        return [
            ListedApplication(found.ids.application_id, found.name or found.ids.application_id)
            for found in all_pages(read_page, lambda found: found.ids.application_id)
        ]


class TtnApplication:
    """The application with this ID. The constructor checks the rights of the key.

    `identity_url` is the address of the Identity Server, if it is not at `settings.api_url`.
    """

    def __init__(
        self,
        settings: NetworkServerSettings,
        application_id: str,
        *,
        identity_url: str | None = None,
        needs_webhook: bool = True,
    ) -> None:
        assert settings.api_url
        if not TTN_ID.fullmatch(application_id):
            raise AdminError(
                f"{application_id!r} is not an application ID, which has only lower-case letters, digits and "
                "inner hyphens; leave out any @tenant"
            )
        self.settings, self.id, self.name = settings, application_id, application_id
        self._url = _api_root(settings.api_url)
        self._registry_url = f"{_api_root(identity_url or settings.api_url)}/applications/{self.id}"
        self._http = HttpCalls(settings, "Authorization")
        try:
            self._check_rights(_RIGHTS | _WEBHOOK_RIGHTS if needs_webhook else _RIGHTS)
        except BaseException:
            self.close()
            raise

    def devices(self) -> list[Sender | Skipped]:
        def read_page(number: int) -> list[dict[str, Any]]:
            query = {"field_mask": "name,attributes,version_ids", "order": "device_id"}
            reply = self._http.call(
                "GET", f"{self._registry_url}/devices", query | {"limit": PAGE_SIZE, "page": number + 1}
            )
            return read_reply(_DevicePage, reply).end_devices

        return [self._sender(item) for item in all_pages(read_page, _device_id)]

    def webhooks(self) -> list[Webhook]:
        query = {"field_mask": ",".join(("base_url", "format", "headers", *_EVENTS))}
        reply = self._http.call("GET", f"{self._url}/as/webhooks/{self.id}", query)
        return [
            Webhook(hook.ids.webhook_id, (hook.base_url,), hook.headers, hook.is_complete)
            for hook in sorted(read_reply(_Webhooks, reply).webhooks, key=lambda hook: hook.ids.webhook_id)
        ]

    def unused_webhook(self, existing: list[Webhook]) -> Webhook | None:
        taken = {webhook.id for webhook in existing}
        ids = (_WEBHOOK_ID if number == 1 else f"{_WEBHOOK_ID}-{number}" for number in count(1))
        return Webhook(next(webhook_id for webhook_id in ids if webhook_id not in taken))

    def save_webhook(self, webhook: Webhook, *, is_new: bool) -> None:
        (url,) = webhook.urls
        fields = {"base_url": url, "format": "json", "headers": webhook.headers}
        fields |= {name: {"path": ""} for name in _EVENTS}
        ids = {"application_ids": {"application_id": self.id}, "webhook_id": webhook.id}
        body = {"webhook": {"ids": ids, **fields}, "field_mask": {"paths": list(fields)}}
        method, path = ("POST", self.id) if is_new else ("PUT", f"{self.id}/{webhook.id}")
        self._http.call(method, f"{self._url}/as/webhooks/{path}", body, webhook.secrets)

    def close(self) -> None:
        self._http.close()

    def _check_rights(self, needed: dict[str, str]) -> None:
        try:
            held = read_reply(_Rights, self._http.call("GET", f"{self._registry_url}/rights", {})).rights
        except Denied as error:
            raise AdminError(f"the API key was refused ({error})") from None
        except AdminError as error:
            raise AdminError(f"the API key's rights on {self.id} could not be read: {error}") from None
        if not held:
            raise AdminError(
                f"the API key has no rights on an application {self.id}; check the ID and the key"
            )
        if lacking := [f"{right} ({use})" for right, use in needed.items() if right not in held]:
            raise AdminError(f"the API key lacks these rights on {self.id}: {', '.join(lacking)}")

    def _sender(self, item: dict[str, Any]) -> Sender | Skipped:
        try:
            device, _ = _Device.read(item)
            product = device.version_ids.product() if device.version_ids else None
            sender = device.ids.sender(device.attributes or {}, product)
        except MalformedEvent as error:
            return Skipped(_device_id(item), str(error))
        if not sender.device_id:
            return Skipped(_device_id(item), "it has no valid device ID")
        # Only the Network Server knows what is a group, and it must be asked about each device separately.
        # A group never joins, so a device with both of the EUIs for joining is not asked about.
        may_be_group = not (sender.dev_eui and device.ids.join_eui)
        kind = Group if may_be_group and self._is_group(sender.device_id) else Sender
        name = device.name or sender.device_id
        return kind("ttn", sender.dev_eui, self.id, sender.device_id, name, sender.tags, sender.product)

    def _is_group(self, device_id: str) -> bool:
        url = f"{self._url}/ns/applications/{self.id}/devices/{device_id}"
        try:
            return self._http.call("GET", url, {"field_mask": "multicast"}).get("multicast") is True
        except Missing:
            return False


def _api_root(url: str) -> str:
    return f"{url.removesuffix('/api/v3')}/api/v3"


def _device_id(item: dict[str, Any]) -> str:
    ids = item.get("ids")
    return excerpt(str(ids.get("device_id") if isinstance(ids, dict) else ids))
