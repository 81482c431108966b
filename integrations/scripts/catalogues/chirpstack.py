"""The layout of ChirpStack's device profiles."""

import tomllib
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from codec.base import CodecError, Json
from integrations.extras import require
from integrations.network.events import Product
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

_ROLES = {"test_decode_": "decodeUplink", "test_encode_": "encodeDownlink"}


class ChirpStackCatalogue(Catalogue):
    """ChirpStack's catalogue.

    Events do not name the firmware, so a model uses its newest firmware's codec.
    """

    def named(self, name: str) -> Listing | None:
        vendor, _, model = name.partition(".")
        path = self.file(vendor, "devices", f"{model}.toml") or self.file(
            vendor, "devices", f"{vendor}-{model}.toml"
        )
        device = self._device(path) if path else {}
        if not path or not (codec := _newest_codec(device)):
            return None
        script = Script(self.text(path.parents[1] / "codecs" / codec))
        return Listing(name, str(device.get("name", model)), script)

    def name_for(self, product: Product) -> str | None:
        return self._by_title.get((product.profile or "").strip().casefold())

    def examples(self, vendor: str = "*") -> Iterator[Example | Unreadable]:
        json5 = require("json5", "scripts")  # Many have comments and hex numbers.
        for prefix, role in _ROLES.items():
            for path in sorted(self.vendors.glob(f"{vendor}/codecs/{prefix}*.json")):
                try:
                    for number, example in enumerate(dicts_in(self.parsed(path, json5.loads)), 1):
                        script = Script(self.text(path.with_name(f"{path.stem.removeprefix(prefix)}.js")))
                        label = f"{self.shown(path)}, {number} ({example.get('name', '')})"
                        yield Example(
                            label,
                            role,
                            script,
                            as_dict(example.get("input")),
                            as_dict(example.get("expected")),
                        )
                except CodecError as error:
                    yield Unreadable(str(error))

    @cached_property
    def _by_title(self) -> dict[str, str | None]:
        """Codec names by device title, since ChirpStack names a profile after its device.

        A title that two devices share maps to None.
        """
        found: dict[str, str | None] = {}
        for path in self.vendors.glob("*/devices/*.toml"):
            with suppress(CodecError):
                if _newest_codec(device := self._device(path)) and device.get("name"):
                    title = str(device["name"]).strip().casefold()
                    found[title] = None if title in found else f"{path.parts[-3]}.{path.stem}".lower()
        return found

    def _device(self, path: Path) -> Json:
        return as_dict(self.parsed(path, tomllib.loads).get("device"))


def _newest_codec(device: Json) -> str | None:
    firmwares = [firmware for firmware in dicts_in(device.get("firmware")) if firmware.get("codec")]
    return (
        str(max(firmwares, key=lambda firmware: version_order(firmware.get("version")))["codec"])
        if firmwares
        else None
    )
