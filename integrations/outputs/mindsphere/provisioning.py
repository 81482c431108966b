"""Making a tenant hold an asset and its types. Safe to repeat at any point, and it only ever adds."""

import json
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from codec.base import Json
from integrations.outputs.destination import Verdict
from integrations.outputs.mindsphere.client import Client
from integrations.outputs.mindsphere.errors import TenantError, not_understood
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
#: What a tenant adds to a resource, and does not take back.
_READ_ONLY = ("id", "tenantId", "etag", "sharing", "_links")
_ASSET_VALUES = (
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
    asset_id: str
    #: As the tenant has them.
    aspects: Aspects

    def misfit(self, record: Record) -> str | None:
        """Why the record cannot be stored, where a variable of its name means something else."""
        for ours, value in record.values.items():
            theirs = self.aspects.get(record.aspect, {}).get(ours.name, ours)
            if value is not None and (theirs.data_type, theirs.unit) != (ours.data_type, ours.unit):
                return (
                    f"the tenant has {record.aspect}.{ours.name} as {_kind(theirs)}, but the value is "
                    f"{_kind(ours)}; give it another name under [[outputs.assets]]"
                )
        return None


class Provisioner:
    """Thread-safe. What it has seen is only cached, since the tenant is the record."""

    def __init__(self, settings: Settings, client: Client) -> None:
        self._client = client
        self._tenant = settings.tenant
        self._parent_id = settings.parent_id
        self._lock = threading.Lock()
        self._assets: dict[str, _Found] = {}
        self._types: dict[str, Aspects] = {}

    def ensure(self, asset: Asset, aspects: Aspects) -> Provisioned:
        with self._lock:
            try:
                try:
                    return self._ensure(asset, aspects)
                except (KeyError, TypeError, AttributeError):
                    raise not_understood() from None
            except TenantError as error:
                self._forget(asset)
                raise error.during(f"setting up the asset of type {asset.type_name}") from None

    def forget(self, asset: Asset) -> None:
        """Somebody may have deleted or changed it."""
        with self._lock:
            self._forget(asset)

    def _forget(self, asset: Asset) -> None:
        found = self._assets.pop(asset.external_id, None)
        self._types.pop(found.type_id if found else asset.body(self._tenant)["typeId"], None)

    def _ensure(self, asset: Asset, aspects: Aspects) -> Provisioned:
        # A POST whose reply was lost has made the asset, so the search always comes first.
        found = self._assets.get(asset.external_id) or self._search(asset)
        # An asset can never change its type.
        type_id = found.type_id if found else asset.body(self._tenant)["typeId"]
        present = self._types.get(type_id, {})
        if any(own.keys() - present.get(name, {}).keys() for name, own in aspects.items()):
            present = present | self._extend_asset_type(type_id, asset, aspects)
            _keep(self._types, type_id, present, _MAX_TYPES)
        found = found or self._create(asset)
        if asset.is_named and found.name != asset.name:
            self._rename(found.asset_id, asset.name)
            found = found._replace(name=asset.name)
        _keep(self._assets, asset.external_id, found, _MAX_ASSETS)
        # A maker's own types may give units that the manual does not.
        return Provisioned(found.asset_id, {} if asset.is_standard else present)

    def _search(self, asset: Asset) -> _Found | None:
        searches = [("externalId", [asset.external_id])]
        if asset.is_standard:
            # The manual's example has no letter in its address, so it does not show the case.
            searches.insert(0, ("name", [asset.name, asset.name.capitalize()]))
        for key, wanted in searches:
            condition = json.dumps({key: {"in": {"value": wanted}}, "deleted": None})
            page = self._client.find("assets", filter=condition, size="200")
            if page is None:
                raise TenantError(Verdict("paused", "HTTP 404: there is no Asset Management at this url"))
            # A tenant ignores a filter that it does not understand.
            listed = page.get("_embedded", {}).get("assets", [])
            if fitting := [one for one in listed if one.get(key) in wanted and not one.get("deleted")]:
                return min(map(_found, fitting))
        return None

    def _create(self, asset: Asset) -> _Found:
        if self._parent_id is None:
            self._parent_id = (self._client.find("assets", "root") or {})["assetId"]
        body = asset.body(self._tenant) | {"parentId": self._parent_id}
        return _found(self._client.save("POST", "assets", body=body))

    def _rename(self, asset_id: str, name: str) -> None:
        if present := self._client.find("assets", asset_id):
            body = {key: present[key] for key in _ASSET_VALUES if present.get(key)} | {"name": name}
            self._client.save(
                "PUT", "assets", asset_id, body=body, headers={"If-Match": str(present["etag"])}
            )

    def _extend_asset_type(self, type_id: str, asset: Asset, aspects: Aspects) -> Aspects:
        inherited_too = self._client.find("assettypes", type_id, exploded="true") or {}
        existing = _aspect_types(inherited_too)
        missing = {
            name: f"{self._tenant}.{asset.aspect_type_name(name)}" for name in aspects if name not in existing
        }
        present = {}
        for name, variables in aspects.items():
            own = (existing | missing)[name]
            merged = self._merge("aspecttypes", own, partial(_with_variables, own, variables))
            present[name] = {
                one["name"]: Variable(one["name"], one["dataType"], one.get("unit") or None)
                for one in merged["variables"]
            }
        if missing:
            self._merge("assettypes", type_id, partial(_with_aspects, type_id, missing))
        return present

    def _merge(self, kind: str, type_id: str, merged: Callable[[Json | None], Json | None]) -> Json:
        """Read, add and write back, since a PUT removes what it leaves out. None means no change."""
        for _ in range(_ATTEMPTS):
            present = self._client.find(kind, type_id)
            if (body := merged(present)) is None:
                return present or {}
            condition = {"If-Match": str(present["etag"])} if present else {"If-None-Match": "*"}
            try:
                self._client.save("PUT", kind, type_id, body=body, headers=condition)
                return body
            except TenantError as error:
                if error.status not in _CONFLICTS:
                    raise
                conflict = error
        raise conflict


def _with_variables(type_id: str, variables: dict[str, Variable], present: Json | None) -> Json | None:
    if present is None:
        return aspect_type_body(type_id, variables.values())
    names = {one["name"] for one in present["variables"]}
    new = [variable.body() for name, variable in variables.items() if name not in names]
    return _writable(present) | {"variables": [*map(_writable, present["variables"]), *new]} if new else None


def _with_aspects(type_id: str, aspect_types: dict[str, str], present: Json | None) -> Json | None:
    if present is None:
        return asset_type_body(type_id, aspect_types)
    existing = _aspect_types(present)
    if aspect_types.keys() <= existing.keys():
        return None
    # A reply nests each aspect's type, where a request names it.
    kept = [
        {key: one[key] for key in ("name", "aspectId") if key in one}
        | {"aspectTypeId": existing[one["name"]]}
        for one in present.get("aspects") or []
    ]
    new = [{"name": name, "aspectTypeId": own} for name, own in aspect_types.items() if name not in existing]
    return _writable(present) | {"aspects": kept + new}


def _aspect_types(asset_type: Json) -> dict[str, str]:
    return {one["name"]: one["aspectType"]["id"] for one in asset_type.get("aspects") or []}


def _writable(resource: Json) -> Json:
    return {key: value for key, value in resource.items() if key not in _READ_ONLY and value is not None}


def _found(asset: Json) -> _Found:
    return _Found(asset["assetId"], asset["typeId"], asset["name"])


def _kind(variable: Variable) -> str:
    return (
        f"{variable.data_type} in {variable.unit}" if variable.unit else f"{variable.data_type} with no unit"
    )


def _keep(cache: dict[str, Any], key: str, value: Any, most: int) -> None:
    cache[key] = value
    if len(cache) > most:
        del cache[next(iter(cache))]
