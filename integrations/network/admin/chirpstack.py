"""An application on ChirpStack v4, through its own API or its REST proxy."""

from contextlib import closing
from functools import cache
from http import HTTPStatus
from typing import Annotated, Any, NamedTuple
from urllib.parse import urlsplit
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from integrations.extras import MissingExtra
from integrations.http import HttpError, NotConnected, excerpt
from integrations.network.admin.application import (
    PAGE_SIZE,
    AdminError,
    ListedApplication,
    Skipped,
    Webhook,
    all_pages,
)
from integrations.network.admin.calls import Denied, GrpcCalls, HttpCalls, Missing, read_reply
from integrations.network.chirpstack.common import product_of
from integrations.network.delivery import Group
from integrations.network.events import MalformedEvent, Sender
from integrations.network.fields import ESSENTIAL, Eui, Model, Tags, Text
from integrations.network.settings import NetworkServerSettings


class _Method(NamedTuple):
    """One method, as each of the two APIs names it."""

    grpc: str
    request_type: str
    #: The HTTP method and the path below `/api`. A field in braces is filled in.
    rest: str
    #: What the key must be allowed to do.
    right: str


_READ = "read the application; it must be an admin key, or a key of the application's tenant"
_LIST = "list the applications of all tenants, which needs an admin key; give the application's ID instead"
_WRITE = "change the application's integrations; it must not be read-only"
_INTEGRATION = "applications/{applicationId}/integrations/http"

_TENANTS = _Method("TenantService.List", "ListTenantsRequest", "GET tenants", _LIST)
_APPLICATIONS = _Method("ApplicationService.List", "ListApplicationsRequest", "GET applications", _LIST)
_APPLICATION = _Method("ApplicationService.Get", "GetApplicationRequest", "GET applications/{id}", _READ)
_DEVICES = _Method("DeviceService.List", "ListDevicesRequest", "GET devices", "list the devices")
_PROFILE = _Method(
    "DeviceProfileService.Get", "GetDeviceProfileRequest", "GET device-profiles/{id}", "read device profiles"
)
_GROUPS = _Method(
    "MulticastGroupService.List",
    "ListMulticastGroupsRequest",
    "GET multicast-groups",
    "list multicast groups",
)
_GET_WEBHOOK = _Method(
    "ApplicationService.GetHttpIntegration", "GetHttpIntegrationRequest", f"GET {_INTEGRATION}", _READ
)
_CREATE_WEBHOOK = _Method(
    "ApplicationService.CreateHttpIntegration", "CreateHttpIntegrationRequest", f"POST {_INTEGRATION}", _WRITE
)
_UPDATE_WEBHOOK = _Method(
    "ApplicationService.UpdateHttpIntegration", "UpdateHttpIntegrationRequest", f"PUT {_INTEGRATION}", _WRITE
)


class _Reply(BaseModel):
    """Part of a reply. gRPC leaves out the fields that have their default value."""

    model_config = ConfigDict(alias_generator=to_camel)


class _Page(_Reply):
    result: list[dict[str, Any]] = Field(default_factory=list)


class _Record(_Reply):
    """A tenant, an application, a device profile or a multicast group."""

    id: UUID
    name: str = ""
    tags: dict[str, str] = Field(default_factory=dict)


class _ListedDevice(_Reply):
    dev_eui: str = ""
    name: str = ""
    device_profile_id: UUID
    device_profile_name: str = ""
    tags: dict[str, str] = Field(default_factory=dict)


class _Integration(_Reply):
    event_endpoint_url: str = ""
    headers: dict[str, str] = Field(default_factory=dict)
    encoding: str = "JSON"


class _Identity(Model):
    """A device's details, under the same limits as in an event."""

    dev_eui: Annotated[Eui, ESSENTIAL]
    name: Text | None = None
    tags: Tags | None = None


class _Server:
    """The calls to one ChirpStack. `settings.api_url` may be the address of either API."""

    def __init__(self, settings: NetworkServerSettings) -> None:
        assert settings.api_url
        self.settings = settings
        self._rest_url = f"{settings.api_url.removesuffix('/api')}/api"
        self._http = HttpCalls(settings, "Grpc-Metadata-Authorization")
        self._grpc: GrpcCalls | None = None
        try:
            if not self._is_rest_proxy():
                self._use_grpc(settings.api_url)
        except BaseException:
            self.close()
            raise

    def applications(self) -> list[ListedApplication]:
        return [
            ListedApplication(str(application.id), application.name, tenant.name)
            for tenant in self._records(_TENANTS)
            for application in self._records(_APPLICATIONS, tenantId=str(tenant.id))
        ]

    def close(self) -> None:
        self._http.close()
        if self._grpc:
            self._grpc.close()

    def _is_rest_proxy(self) -> bool:
        """Ask for a route of the REST proxy. ChirpStack itself answers that with a page or with nothing."""
        try:
            status, is_json = self._http.probe(f"{self._rest_url}/tenants")
        except NotConnected as error:
            raise AdminError(f"the server could not be reached at {error}") from None
        except HttpError:  # A proxy in front of ChirpStack may speak only HTTP/2.
            return False
        if is_json and status == HTTPStatus.NOT_FOUND:
            raise AdminError(f"{self.settings.api_url} is neither ChirpStack v4 nor its REST proxy")
        return is_json

    def _use_grpc(self, url: str) -> None:
        if urlsplit(url).path:
            raise AdminError(
                f"{url} is not ChirpStack's REST proxy, and ChirpStack's own address has no path"
            )
        self.settings = self.settings.model_copy(update={"api_url": None, "grpc_url": url})
        try:
            self._grpc = GrpcCalls(self.settings)
        except MissingExtra as error:
            raise AdminError(
                f"{url} is not ChirpStack's REST proxy, and ChirpStack's own API needs the extra `grpc`. "
                f"Give the proxy's address (usually port 8090), or install the extra. {error}"
            ) from None

    def _get(self, method: _Method, record_id: UUID, key: str) -> _Record:
        return read_reply(_Record, self._call(method, {"id": str(record_id)}).get(key, {}))

    def _records(self, method: _Method, **fields: str) -> list[_Record]:
        return [read_reply(_Record, item) for item in self._list(method, "id", **fields)]

    def _list(self, method: _Method, key: str, **fields: str) -> list[dict[str, Any]]:
        def read_page(number: int) -> list[dict[str, Any]]:
            reply = self._call(method, {**fields, "limit": PAGE_SIZE, "offset": number * PAGE_SIZE})
            return read_reply(_Page, reply).result

        return all_pages(read_page, lambda item: str(item.get(key)))

    def _call(self, method: _Method, fields: dict[str, Any], secrets: tuple[str, ...] = ()) -> dict[str, Any]:
        try:
            if self._grpc:
                return self._grpc.call(method.grpc, method.request_type, fields, secrets)
            verb, path = method.rest.split()
            others = {name: value for name, value in fields.items() if f"{{{name}}}" not in path}
            return self._http.call(verb, f"{self._rest_url}/{path.format_map(fields)}", others, secrets)
        except Denied as error:
            # ChirpStack gives the same status for a wrong key and for a key that lacks a right.
            raise Denied(f"the API key is wrong, or may not {method.right} ({error})") from None


def chirpstack_applications(settings: NetworkServerSettings) -> list[ListedApplication] | None:
    """Return the applications of all tenants, or None if the key is not an admin key."""
    with closing(_Server(settings)) as server:
        try:
            return server.applications()
        except Denied:
            return None


class ChirpStackApplication(_Server):
    """The application with this ID or name."""

    def __init__(self, settings: NetworkServerSettings, id_or_name: str) -> None:
        super().__init__(settings)
        try:
            application = self._find(id_or_name)
        except BaseException:
            self.close()
            raise
        self.id, self.name, self._tags = str(application.id), application.name, application.tags

    def devices(self) -> list[Sender | Skipped]:
        @cache
        def profile_tags(profile_id: UUID) -> dict[str, str]:
            return self._get(_PROFILE, profile_id, "deviceProfile").tags

        devices: list[Sender | Skipped] = []
        # The default order is by name, in which devices of the same name can change places between pages.
        for item in self._list(_DEVICES, "devEui", applicationId=self.id, orderBy="DEV_EUI"):
            try:
                device = read_reply(_ListedDevice, item)
            except AdminError as error:
                devices.append(Skipped(excerpt(str(item.get("devEui"))), str(error)))
                continue
            # This is how ChirpStack combines the tags for an event.
            devices.append(
                self._sender(device, self._tags | profile_tags(device.device_profile_id) | device.tags)
            )
        for group in self._records(_GROUPS, applicationId=self.id):
            devices.append(Group("chirpstack", None, self.id, str(group.id), name=group.name))
        return devices

    def webhooks(self) -> list[Webhook]:
        try:
            reply = self._call(_GET_WEBHOOK, {"applicationId": self.id})
        except Missing:
            return []
        integration = read_reply(_Integration, reply.get("integration", {}))
        urls = tuple(url.strip() for url in integration.event_endpoint_url.split(","))
        return [Webhook(None, urls, integration.headers, is_protobuf=integration.encoding == "PROTOBUF")]

    def unused_webhook(self, existing: list[Webhook]) -> Webhook | None:
        return None if existing else Webhook(None)

    def save_webhook(self, webhook: Webhook, *, is_new: bool) -> None:
        integration = {
            "applicationId": self.id,
            "eventEndpointUrl": ",".join(webhook.urls),
            "headers": webhook.headers,
            "encoding": "PROTOBUF" if webhook.is_protobuf else "JSON",
        }
        self._call(
            _CREATE_WEBHOOK if is_new else _UPDATE_WEBHOOK,
            {"applicationId": self.id, "integration": integration},
            webhook.secrets,
        )

    def _find(self, id_or_name: str) -> _Record:
        try:
            application_id = UUID(id_or_name)
        except ValueError:
            application_id = self._id_for(id_or_name)
        try:
            return self._get(_APPLICATION, application_id, "application")
        except Missing:
            raise AdminError(f"ChirpStack has no application with the ID {application_id}") from None

    def _id_for(self, name: str) -> UUID:
        found = self.applications()
        matches = [application for application in found if application.name == name]
        if not matches:
            names = excerpt(", ".join(sorted({application.name for application in found}))) or "none"
            raise AdminError(f"ChirpStack has no application named {name!r}; it has {names}")
        if len(matches) > 1:
            choices = ", ".join(f"{match.id} (tenant {excerpt(match.tenant or '')})" for match in matches)
            raise AdminError(f"several applications are named {name!r}; give one of these IDs: {choices}")
        return UUID(matches[0].id)

    def _sender(self, device: _ListedDevice, tags: dict[str, str]) -> Sender | Skipped:
        try:
            identity, _ = _Identity.read({"dev_eui": device.dev_eui, "name": device.name, "tags": tags})
        except MalformedEvent as error:
            return Skipped(device.name, str(error))
        product = product_of(device.device_profile_name)
        return Sender("chirpstack", identity.dev_eui, self.id, None, identity.name, identity.tags, product)
