"""The layout of The Things Network's device repository."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from codec.base import CodecError, Json
from codec.registry import letters
from integrations.network.events import Product
from integrations.scripts.catalogues import yaml12
from integrations.scripts.catalogues.catalogue import (
    Catalogue,
    Example,
    Listing,
    Unreadable,
    as_dict,
    dicts_in,
    version_order,
)
from integrations.scripts.script import Script

_ROLES = {
    "uplinkDecoder": "decodeUplink",
    "downlinkEncoder": "encodeDownlink",
    "downlinkDecoder": "decodeDownlink",
}


class _Variant(NamedTuple):
    firmware: str
    region: str
    codec: str


class TtnCatalogue(Catalogue):
    """TTN's catalogue.

    `vendor.model` names the newest firmware's codec, and `vendor.model.codec` any other.
    """

    def named(self, name: str) -> Listing | None:
        vendor, model, chosen = [*name.split(".", 2), "", ""][:3]
        title, variants = self._device(vendor, model)
        codec = next((variant.codec for variant in variants if chosen in ("", variant.codec.lower())), None)
        if codec is None:
            return None
        if (path := self.file(vendor, f"{codec}.yaml")) is None:
            raise CodecError(f"vendor/{vendor}/{codec}.yaml: it is missing")
        return Listing(name, title, self._script(path, as_dict(self.parsed(path, yaml12.loads))))

    def name_for(self, product: Product) -> str | None:
        _, variants = self._device(product.brand or "", product.model or "")
        if not variants:
            return None
        candidates = [variant for variant in variants if variant.firmware == product.firmware] or variants
        codec = next(
            (variant for variant in candidates if letters(variant.region) == letters(product.band or "")),
            candidates[0],
        ).codec
        return (f"{product.brand}.{product.model}" + f".{codec}" * (codec != variants[0].codec)).lower()

    def examples(self, vendor: str = "*") -> Iterator[Example | Unreadable]:
        for path in sorted(self.vendors.glob(f"{vendor}/*.yaml")):
            try:
                if any(key in self.text(path) for key in _ROLES):
                    yield from self._examples_in(path, as_dict(self.parsed(path, yaml12.loads)))
            except CodecError as error:
                yield Unreadable(str(error))

    def _examples_in(self, path: Path, codec: Json) -> Iterator[Example]:
        for key, role in _ROLES.items():
            for number, example in enumerate(dicts_in(as_dict(codec.get(key)).get("examples")), 1):
                label = f"{self.shown(path)}, {key} {number} ({example.get('description', '')})"
                given, expected = as_dict(example.get("input")), as_dict(example.get("output"))
                yield Example(
                    label, role, self._script(path, codec), given, expected, example.get("normalizedOutput")
                )

    def _device(self, vendor: str, model: str) -> tuple[str, list[_Variant]]:
        """Return a model's title and its codecs, those of the newest firmware first."""
        path = self.file(vendor, f"{model}.yaml")
        device = as_dict(self.parsed(path, yaml12.loads)) if path else {}
        firmwares = dicts_in(device.get("firmwareVersions"))
        firmwares.sort(
            key=lambda firmware: (
                version_order(firmware.get("numeric")),
                version_order(firmware.get("version")),
            )
        )
        return str(device.get("name", model)), [
            _Variant(str(firmware.get("version")), str(region), str(profile["codec"]))
            for firmware in reversed(firmwares)
            for region, profile in as_dict(firmware.get("profiles")).items()
            if as_dict(profile).get("codec")
        ]

    def _script(self, path: Path, codec: Json) -> Script:
        files = {
            role: name for key, role in _ROLES.items() if (name := as_dict(codec.get(key)).get("fileName"))
        }
        if not files:
            raise CodecError(f"{self.shown(path)}: it names no script")
        main = next(iter(files.values()))
        others = {role: self.text(path.parent / str(name)) for role, name in files.items() if name != main}
        return Script(self.text(path.parent / str(main)), others)
