"""Asset Management v3: aspect types, asset types and assets."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from uuid import uuid4
from zoneinfo import ZoneInfo

from codec.base import Json
from codec.validation import shortened
from integrations.simulators.mindsphere import bodies, lists
from integrations.simulators.mindsphere.assumptions import Assumptions, assumed
from integrations.simulators.mindsphere.messages import Refusal, Reply, Request, Violation

_ASSET_FIELDS = (
    *("assetId", "tenantId", "name", "externalId", "t2tenant", "subTenant", "timezone", "twinType"),
    *("deleted", "parentId", "typeId", "fileId", "hasType"),
)
_TYPE_FIELDS = ("id", "name")
_BASIC_ASSET = "core.basicasset"


class Model:
    """The tenant's types and assets, with a handler for each operation on them."""

    def __init__(self, tenant: str, assumptions: Assumptions) -> None:
        self.tenant = tenant
        self.assumptions = assumptions
        self.aspect_types: dict[str, Json] = {}
        self.asset_types: dict[str, Json] = {}
        self.assets: dict[str, Json] = {}
        self._core_types = {
            type_id: bodies.read(bodies.AssetType, {"name": name, "parentTypeId": parent})
            | {"id": type_id, "tenantId": "core", "scope": "public", "etag": 0}
            for type_id, name, parent in [
                (_BASIC_ASSET, "BasicAsset", None),
                ("core.basicdevice", "BasicDevice", _BASIC_ASSET),
            ]
        }
        self.root = self._new_asset(bodies.read(bodies.Asset, {"name": tenant}))

    def list_aspect_types(self, request: Request) -> Reply:
        found = filter(lists.item_filter(request, _TYPE_FIELDS), self.aspect_types.values())
        return self._page(request, "aspectTypes", list(found), self._view)

    def get_aspect_type(self, request: Request, type_id: str) -> Reply:
        return Reply(200, self._view(_get_or_404(self.aspect_types, "aspect type", type_id)))

    def put_aspect_type(self, request: Request, type_id: str) -> Reply:
        old = self.aspect_types.get(type_id)
        new = self._next_type(request, bodies.AspectType, type_id, old)
        if "'" in (new["description"] or ""):
            raise Violation("description: must not hold a single quote")
        bodies.check_variables(new["variables"], new["category"], self.assumptions)
        if old:
            bodies.check_aspect_type_update(old, new, self.assumptions)
        bodies.check_unique(
            "aspect type",
            (aspect_type["name"] for aspect_type in (self.aspect_types | {type_id: new}).values()),
        )
        self.aspect_types[type_id] = new
        return Reply(200 if old else 201, self._view(new))

    def list_asset_types(self, request: Request) -> Reply:
        found = filter(lists.item_filter(request, _TYPE_FIELDS), self._all_types().values())
        return self._page(
            request, "assetTypes", list(found), lambda asset_type: self._type_view(request, asset_type)
        )

    def get_asset_type(self, request: Request, type_id: str) -> Reply:
        return Reply(200, self._type_view(request, _get_or_404(self._all_types(), "asset type", type_id)))

    def put_asset_type(self, request: Request, type_id: str) -> Reply:
        old = self.asset_types.get(type_id)
        new = self._next_type(request, bodies.AssetType, type_id, old)
        parent = new["parentTypeId"] = new["parentTypeId"] or _BASIC_ASSET
        if parent not in self._all_types() or type_id in self._lineage(parent):
            raise Violation("parentTypeId: must be an asset type that does not descend from this one")
        if old and old["instantiable"] and not new["instantiable"]:
            raise Violation("instantiable cannot go back to false")
        bodies.check_variables(new["variables"], "static", self.assumptions)
        for aspect in new["aspects"]:
            bodies.check_name("aspect", aspect["name"], self.assumptions)
            if aspect["aspectTypeId"] not in self.aspect_types:
                raise Violation(f"aspect {shortened(aspect['name'])}: its aspect type does not exist")
        types = self._all_types() | {type_id: new}
        for member in types:
            ancestors = [types[ancestor_id] for ancestor_id in _lineage(types, member)]
            for kind in ("aspect", "variable"):
                bodies.check_unique(
                    kind, (item["name"] for ancestor in ancestors for item in ancestor[f"{kind}s"])
                )
        view = self._type_view(request, new)
        self.asset_types[type_id] = new
        return Reply(200 if old else 201, view)

    def list_assets(self, request: Request) -> Reply:
        wanted = lists.item_filter(request, _ASSET_FIELDS)
        found = [
            asset
            for asset in (self.root, *self.assets.values())
            if wanted(dict.fromkeys(_ASSET_FIELDS) | asset | {"hasType": self._lineage(asset["typeId"])})
        ]
        return self._page(request, "assets", found, self._view)

    def get_asset(self, request: Request, asset_id: str) -> Reply:
        return Reply(200, self._view(self.root if asset_id == "root" else self.asset(asset_id)))

    def post_asset(self, request: Request) -> Reply:
        asset = self._new_asset(bodies.read(bodies.Asset, request.json))
        asset["parentId"] = asset["parentId"] or self.root["assetId"]
        if not self._all_types().get(asset["typeId"], {}).get("instantiable"):
            raise Violation("typeId: must be an instantiable asset type")
        if asset["parentId"] not in (self.root["assetId"], *self.assets):
            raise Violation("parentId: must be the assetId of an asset")
        _check_timezone(asset["timezone"])
        self._check_values(asset)
        taken = (other["externalId"] for other in self.assets.values())
        if not self.assumptions.duplicate_assets and asset["externalId"] and asset["externalId"] in taken:
            raise Refusal(assumed("duplicate_assets", "an asset has this externalId"), 409)
        self.assets[asset["assetId"]] = asset
        return Reply(self.assumptions.asset_created_status, self._view(asset))

    def put_asset(self, request: Request, asset_id: str) -> Reply:
        old = _get_or_404(self.assets, "asset", asset_id)
        self._check_etag(request, old)
        new = old | bodies.read(bodies.Asset, request.json) | {"etag": old["etag"] + 1}
        for key in ("typeId", "parentId", "timezone"):
            if new[key] not in (None, old[key]):
                raise Violation(f"an update cannot change an asset's {key}")
            new[key] = old[key]
        self._check_values(new)
        self.assets[asset_id] = new
        return Reply(200, self._view(new))

    def asset(self, asset_id: str) -> Json:
        if not re.fullmatch("[0-9a-f]{32}", asset_id):
            raise Violation("an asset's id is 32 hex digits", 404)
        return self.root if asset_id == self.root["assetId"] else _get_or_404(self.assets, "asset", asset_id)

    def aspects_of(self, asset: Json) -> dict[str, Json]:
        """Return the aspect type of each of the asset's aspects, by the aspect's name."""
        aspects = self._inherited(asset["typeId"], "aspects")
        return {aspect["name"]: self.aspect_types[aspect["aspectTypeId"]] for aspect in aspects}

    def _all_types(self) -> dict[str, Json]:
        return self._core_types | self.asset_types

    def _lineage(self, type_id: str | None) -> list[str]:
        return _lineage(self._all_types(), type_id)

    def _inherited(self, type_id: str | None, key: str) -> list[Json]:
        types = self._all_types()
        return [item for ancestor_id in _lineage(types, type_id) for item in types[ancestor_id][key]]

    def _new_asset(self, body: Json) -> Json:
        defaults = {"typeId": body["typeId"] or _BASIC_ASSET, "timezone": body["timezone"] or "UTC"}
        return body | defaults | {"assetId": uuid4().hex, "tenantId": self.tenant, "etag": 0, "deleted": None}

    def _next_type(
        self, request: Request, shape: type[bodies.TypeBody], type_id: str, old: Json | None
    ) -> Json:
        bodies.check_type_id(type_id, self.tenant)
        if old and request.headers.get("If-None-Match") == "*":
            raise Refusal("the type exists", self.assumptions.exists_status)
        if old:
            self._check_etag(request, old)
        body = bodies.read(shape, request.json)
        if request.json.get("id") not in (None, type_id):
            raise Violation("a type's id is fixed by its path")
        return body | {"id": type_id, "tenantId": self.tenant, "etag": old["etag"] + 1 if old else 0}

    def _check_etag(self, request: Request, item: Json) -> None:
        etag = request.headers.get("If-Match")
        if etag is None:
            raise Violation("an update needs If-Match", self.assumptions.missing_etag_status)
        if not etag.isdecimal():
            raise Violation("If-Match takes the bare etag, such as 3")
        if etag != str(item["etag"]):
            raise Refusal("the etag is stale", self.assumptions.stale_etag_status)

    def _check_values(self, asset: Json) -> None:
        aspects = self.aspects_of(asset)
        given = [(asset["variables"], self._inherited(asset["typeId"], "variables"))]
        for aspect in asset["aspects"]:
            if aspect["name"] not in aspects:
                raise Violation(f"aspect {shortened(aspect['name'])}: is not in the asset's type")
            given.append((aspect["variables"], aspects[aspect["name"]]["variables"]))
        for values, declared in given:
            if unknown := {value["name"] for value in values} - {variable["name"] for variable in declared}:
                raise Violation(f"variable {shortened(min(unknown))}: is not in the asset's type")

    def _view(self, item: Json) -> Json:
        return item | {
            "etag": str(item["etag"]) if self.assumptions.etag_as_text else item["etag"],
            "_links": {},
        }

    def _type_view(self, request: Request, item: Json) -> Json:
        parent = item["parentTypeId"] if request.flag("exploded") else None
        aspects = [
            {"name": aspect["name"], "aspectType": self._view(self.aspect_types[aspect["aspectTypeId"]])}
            for aspect in item["aspects"] + self._inherited(parent, "aspects")
        ]
        variables = item["variables"] + self._inherited(parent, "variables")
        return self._view(item) | {"aspects": aspects, "variables": variables}

    def _page(self, request: Request, key: str, found: list[Json], view: Callable[[Json], Json]) -> Reply:
        items, page = lists.page(request, found)
        embedded = {"_embedded": {key: list(map(view, items))}}
        shown = embedded if items or self.assumptions.embeds_empty_lists else {}
        return Reply(200, {**shown, "page": page, "_links": {}})


def _get_or_404(items: dict[str, Json], kind: str, key: str) -> Json:
    if key not in items:
        raise Refusal(f"there is no such {kind}", 404)
    return items[key]


def _lineage(types: dict[str, Json], type_id: str | None) -> list[str]:
    """Return the IDs of the type and its ancestors."""
    return [type_id, *_lineage(types, types[type_id]["parentTypeId"])] if type_id else []


def _check_timezone(name: str) -> None:
    if name == "UTC":  # Known even where the system has no zone database.
        return
    try:
        offset = datetime.now(ZoneInfo(name)).utcoffset()
    except (KeyError, ValueError, OSError):
        raise Violation("timezone: must be a zone id, such as Asia/Bangkok") from None
    if offset and offset % timedelta(minutes=30):
        raise Violation("timezone: offsets that end in :15 or :45 are not supported")
