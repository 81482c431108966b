"""Creates an asset and its types in a tenant. Every step is safe to repeat, and nothing is ever removed."""

import json
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from codec.base import Json
from integrations.outputs.destination import Verdict
from integrations.outputs.mindsphere.client import Client
from integrations.outputs.mindsphere.errors import TenantError, unexpected_reply
from integrations.outputs.mindsphere.model import (
    Aspects,
    Asset,
    Record,
    Variable,
    aspect_type_body,
    asset_type_body,
)
from integrations.outputs.mindsphere.settings import Settings

_MAX_ASSETS = 50_000
_MAX_TYPES = 2000
_ATTEMPTS = 4
_CONFLICTS = (409, 412, 428)
#: The tenant adds these keys to a resource, but does not accept them in a request.
_READ_ONLY = ("id", "tenantId", "etag", "sharing", "_links")
_ASSET_FIELDS = (
    "externalId",
    "description",
    "twinType",
    "location",
    "variables",
    "aspects",
    "fileAssignments",
)


class _Found(NamedTuple):
    asset_id: str
    type_id: str
    name: str


class Provisioned(NamedTuple):
    """An asset that exists in the tenant."""

    asset_id: str
    #: The aspects as they are defined in the tenant.
    aspects: Aspects

    def mismatch(self, record: Record) -> str | None:
        """Return why the record cannot be stored, if the tenant has one of its variables in another type or
        unit.
        """
        for ours, value in record.values.items():
            theirs = self.aspects.get(record.aspect, {}).get(ours.name, ours)
            if value is not None and (theirs.data_type, theirs.unit) != (ours.data_type, ours.unit):
                return (
                    f"the tenant has {record.aspect}.{ours.name} as {_describe(theirs)}, but the value is "
                    f"{_describe(ours)}; give it another name under [[outputs.assets]]"
                )
        return None


class Provisioner:
    """Creates assets and types as needed. Thread-safe. It caches what it has read, but the tenant is
    authoritative.
    """

    def __init__(self, settings: Settings, client: Client) -> None:
        self._client = client
        self._tenant = settings.tenant
        self._parent_id = settings.parent_id
        self._lock = threading.Lock()
        self._assets: dict[str, _Found] = {}
        self._types: dict[str, Aspects] = {}

    def ensure(self, asset: Asset, aspects: Aspects) -> Provisioned:
        """Make sure that the asset exists with these aspects and variables, or raise TenantError."""
        with self._lock:
            try:
                try:
                    return self._ensure(asset, aspects)
                except (KeyError, TypeError, AttributeError):
                    raise unexpected_reply() from None
            except TenantError as error:
                self._forget(asset)
                raise error.during(f"setting up the asset of type {asset.type_name}") from None

    def forget(self, asset: Asset) -> None:
        """Drop the asset from the cache, because somebody may have deleted or changed it."""
        with self._lock:
            self._forget(asset)

    def _forget(self, asset: Asset) -> None:
        found = self._assets.pop(asset.external_id, None)
        self._types.pop(found.type_id if found else asset.body(self._tenant)["typeId"], None)

    def _ensure(self, asset: Asset, aspects: Aspects) -> Provisioned:
        # An earlier POST may have created the asset even though its reply was lost, so always search first.
        found = self._assets.get(asset.external_id) or self._search(asset)
        # An asset can never change its type.
        type_id = found.type_id if found else asset.body(self._tenant)["typeId"]
        existing = self._types.get(type_id, {})
        if any(variables.keys() - existing.get(name, {}).keys() for name, variables in aspects.items()):
            existing = existing | self._extend_asset_type(type_id, asset, aspects)
            _add_to_cache(self._types, type_id, existing, _MAX_TYPES)
        found = found or self._create(asset)
        if asset.has_configured_name and found.name != asset.name:
            self._rename(found.asset_id, asset.name)
            found = found._replace(name=asset.name)
        _add_to_cache(self._assets, asset.external_id, found, _MAX_ASSETS)
        # Existing types from the manufacturer may have units that its manual omits, so they are not compared.
        return Provisioned(found.asset_id, {} if asset.is_from_manufacturer else existing)

    def _search(self, asset: Asset) -> _Found | None:
        searches = [("externalId", [asset.external_id])]
        if asset.is_from_manufacturer:
            # The manufacturer's manual does not show whether an address in a name is in upper or lower case.
            searches.insert(0, ("name", [asset.name, asset.name.capitalize()]))
        for key, wanted in searches:
            condition = json.dumps({key: {"in": {"value": wanted}}, "deleted": None})
            page = self._client.find("assets", filter=condition, size="200")
            if page is None:
                raise TenantError(Verdict("paused", "HTTP 404: there is no Asset Management at this url"))
            # A tenant ignores a filter that it does not understand.
            listed = page.get("_embedded", {}).get("assets", [])
            if matches := [
                entry for entry in listed if entry.get(key) in wanted and not entry.get("deleted")
            ]:
                return min(map(_found, matches))
        return None

    def _create(self, asset: Asset) -> _Found:
        if self._parent_id is None:
            self._parent_id = (self._client.find("assets", "root") or {})["assetId"]
        body = asset.body(self._tenant) | {"parentId": self._parent_id}
        return _found(self._client.save("POST", "assets", body=body))

    def _rename(self, asset_id: str, name: str) -> None:
        if current := self._client.find("assets", asset_id):
            body = {key: current[key] for key in _ASSET_FIELDS if current.get(key)} | {"name": name}
            self._client.save(
                "PUT", "assets", asset_id, body=body, headers={"If-Match": str(current["etag"])}
            )

    def _extend_asset_type(self, type_id: str, asset: Asset, aspects: Aspects) -> Aspects:
        asset_type = self._client.find("assettypes", type_id, exploded="true") or {}
        existing = _aspect_types(asset_type)
        missing = {
            name: f"{self._tenant}.{asset.aspect_type_name(name)}" for name in aspects if name not in existing
        }
        defined = {}
        for name, variables in aspects.items():
            aspect_type = (existing | missing)[name]
            merged = self._merge("aspecttypes", aspect_type, partial(_with_variables, aspect_type, variables))
            defined[name] = {
                variable["name"]: Variable(
                    variable["name"], variable["dataType"], variable.get("unit") or None
                )
                for variable in merged["variables"]
            }
        if missing:
            self._merge("assettypes", type_id, partial(_with_aspects, type_id, missing))
        return defined

    def _merge(self, kind: str, type_id: str, merge: Callable[[Json | None], Json | None]) -> Json:
        """Read a type, add to it and write it back, since a PUT removes whatever it leaves out.

        `merge` gets the current type, if any, and returns the new body, or None if nothing has to change.
        """
        for _ in range(_ATTEMPTS):
            current = self._client.find(kind, type_id)
            if (body := merge(current)) is None:
                return current or {}
            condition = {"If-Match": str(current["etag"])} if current else {"If-None-Match": "*"}
            try:
                self._client.save("PUT", kind, type_id, body=body, headers=condition)
                return body
            except TenantError as error:
                if error.status not in _CONFLICTS:
                    raise
                conflict = error
        raise conflict


def _with_variables(type_id: str, variables: dict[str, Variable], current: Json | None) -> Json | None:
    if current is None:
        return aspect_type_body(type_id, variables.values())
    names = {variable["name"] for variable in current["variables"]}
    new = [variable.body() for name, variable in variables.items() if name not in names]
    return _writable(current) | {"variables": [*map(_writable, current["variables"]), *new]} if new else None


def _with_aspects(type_id: str, aspect_types: dict[str, str], current: Json | None) -> Json | None:
    if current is None:
        return asset_type_body(type_id, aspect_types)
    existing = _aspect_types(current)
    if aspect_types.keys() <= existing.keys():
        return None
    # A reply contains each aspect's whole type, but a request gives only the type's ID.
    kept = [
        {key: aspect[key] for key in ("name", "aspectId") if key in aspect}
        | {"aspectTypeId": existing[aspect["name"]]}
        for aspect in current.get("aspects") or []
    ]
    new = [
        {"name": name, "aspectTypeId": aspect_type}
        for name, aspect_type in aspect_types.items()
        if name not in existing
    ]
    return _writable(current) | {"aspects": kept + new}


def _aspect_types(asset_type: Json) -> dict[str, str]:
    return {aspect["name"]: aspect["aspectType"]["id"] for aspect in asset_type.get("aspects") or []}


def _writable(resource: Json) -> Json:
    return {key: value for key, value in resource.items() if key not in _READ_ONLY and value is not None}


def _found(asset: Json) -> _Found:
    return _Found(asset["assetId"], asset["typeId"], asset["name"])


def _describe(variable: Variable) -> str:
    return (
        f"{variable.data_type} in {variable.unit}" if variable.unit else f"{variable.data_type} with no unit"
    )


def _add_to_cache(cache: dict[str, Any], key: str, value: Any, max_entries: int) -> None:
    cache[key] = value
    if len(cache) > max_entries:
        del cache[next(iter(cache))]
