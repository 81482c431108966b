"""The options that `decode`, `explain` and `encode` share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial, wraps
from typing import TYPE_CHECKING, Any, Literal

import click

import codec
from codec.base import Json
from codec.registry import is_registered
from server.base.errors import Invalid, checked
from server.cli.input_text import read_json_argument
from server.cli.map_options import MapReader, with_map_reader
from server.cli.options import Command, open_store, with_lazy_config
from server.codecs.frames import VERBS, DeviceContext, Verbs
from server.model.script import ScriptVersion

if TYPE_CHECKING:
    from server.config import Config
    from server.model.device import Device


@dataclass
class FrameOptions:
    codec_name: str
    #: The keys that every request of this run has.
    request: Json
    get_config: Callable[[], "Config"]

    def run(self, verb: Literal["decode", "explain", "encode"], given: Json) -> Json:
        return self._runner(verb, self.request | given)

    def check_codec(self) -> None:
        """Before any input is waited for."""
        _ = self._runner

    @cached_property
    def _runner(self) -> Callable[[str, Json], Json]:
        if not is_registered(self.codec_name) and (script := self._script()):
            from server.codecs.script_requests import SCRIPT_VERBS

            return partial(_run, SCRIPT_VERBS, script, lambda _: self._device.variables)
        return partial(_run, VERBS, codec.get(self.codec_name), lambda _: self._device.codec_context)

    def _script(self) -> "ScriptVersion | None":
        from server.codecs.library import CodecLibrary

        config = self.get_config()
        library, name = CodecLibrary(config.catalogue_paths), self.codec_name.lower()
        if not config.has_store:
            return library.listed(name)
        with open_store(config).read() as connection:
            return library.find(connection, name)

    @cached_property
    def _device(self) -> "Device":
        from server.store.devices import find_device

        with open_store(self.get_config()).read() as connection:
            return find_device(connection, self.request["device"])


def _run(verbs: Verbs, chosen: object, known: DeviceContext, verb: str, request: Json) -> Json:
    model, work = verbs[verb]
    return work(chosen, checked(model, request), known)


def with_frame_options(default_direction: str) -> Callable[[Command], Command]:
    """Add the CODEC argument and the shared options, and pass the command `options` instead."""

    def decorate(command: Command) -> Command:
        @click.argument("codec_name", metavar="CODEC")
        @click.option(
            "--direction",
            type=click.Choice(["uplink", "downlink"]),
            default=default_direction,
            show_default=True,
        )
        @click.option("--context", metavar="JSON|@FILE", help="What the frame does not hold, such as ranges.")
        @click.option("--request", metavar="HEX", help="The request that a reply answers.")
        @click.option("--request-text", metavar="TEXT", help="The same, for a text protocol.")
        @click.option("--map", "map_name", metavar="NAME|FILE", help="A Modbus register map.")
        @click.option("--device", metavar="ID", help="Use this stored device's ranges.")
        @click.option(
            "--port", type=click.IntRange(0, 255), help="The LoRaWAN port, which scripts often go by."
        )
        @click.option("--variables", metavar="JSON|@FILE", help="For a script.")
        @with_map_reader
        @with_lazy_config
        @wraps(command)
        def prepared(
            codec_name: str,
            direction: str,
            device: str | None,
            port: int | None,
            variables: str | None,
            **rest: Any,
        ) -> None:
            context = _context(
                *(rest.pop(name) for name in ("context", "request", "request_text", "map_name", "reader"))
            )
            request = {"direction": direction, "device": device, "context": context, "fPort": port}
            request["variables"] = read_json_argument(variables) if variables else None
            options = FrameOptions(codec_name, request, rest.pop("get_config"))
            options.check_codec()
            command(options=options, **rest)

        return prepared

    return decorate


def with_frame_argument(command: Command) -> Command:
    for option in (
        click.option("--text", "form", flag_value="text", help="The frame is the text itself."),
        click.option("--base64", "form", flag_value="base64", help="The frame is base64."),
        click.option("--hex", "form", flag_value="hex", default=True, help="The frame is hex.  [default]"),
        click.argument("frame", nargs=-1),
    ):
        command = option(command)
    return command


def _context(
    given: str | None, request: str | None, request_text: str | None, map_name: str | None, reader: MapReader
) -> Json:
    context = read_json_argument(given) if given else {}
    if not isinstance(context, dict):
        raise Invalid("--context: must be a JSON object")
    if request or request_text:
        context["request"] = request or (request_text or "").encode(errors="replace").hex()
    if map_name:
        context["map"] = reader.load(map_name)
    return context
