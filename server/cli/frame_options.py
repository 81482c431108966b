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
    """The codec and the options that apply to every frame of one command."""

    codec_name: str
    #: The keys that are added to the request for every frame.
    request: Json
    get_config: Callable[[], "Config"]

    def run(self, verb: Literal["decode", "explain", "encode"], fields: Json) -> Json:
        """Handle one frame or message, and return the same JSON as the HTTP API."""
        return self._runner(verb, self.request | fields)

    def check_codec(self) -> None:
        """Raise an error for an unknown codec now, instead of after waiting for standard input."""
        _ = self._runner

    @cached_property
    def _runner(self) -> Callable[[str, Json], Json]:
        if not is_registered(self.codec_name) and (script := self._script()):
            from server.codecs.script_requests import SCRIPT_VERBS

            return partial(_run, SCRIPT_VERBS, script, lambda _: self._device.variables)
        return partial(_run, VERBS, codec.get(self.codec_name), lambda _: self._device.codec_context)

    def _script(self) -> "ScriptVersion | None":
        """Find the script with the codec's name, in the store or in a catalogue."""
        from server.codecs.library import CodecLibrary

        config = self.get_config()
        library, name = CodecLibrary(config.catalogue_paths), self.codec_name.lower()
        if not config.has_store:
            return library.find_in_catalogues(name)
        with open_store(config).read() as connection:
            return library.find(connection, name)

    @cached_property
    def _device(self) -> "Device":
        from server.store.devices import find_device

        with open_store(self.get_config()).read() as connection:
            return find_device(connection, self.request["device"])


def _run(
    verbs: Verbs, codec_or_script: object, device_context: DeviceContext, verb: str, request: Json
) -> Json:
    model, handler = verbs[verb]
    return handler(codec_or_script, checked(model, request), device_context)


def with_frame_options(default_direction: str) -> Callable[[Command], Command]:
    """Add the CODEC argument and the shared options, and pass the command `options` instead."""

    def decorate(command: Command) -> Command:
        @click.argument("codec_name", metavar="CODEC")
        @click.option(
            "--direction",
            type=click.Choice(["uplink", "downlink"]),
            default=default_direction,
            show_default=True,
            help="Whether the frame comes from the device (uplink) or goes to it (downlink).",
        )
        @click.option(
            "--context",
            metavar="JSON|@FILE",
            help="Facts that are not in the frame, such as measuring ranges.",
        )
        @click.option("--request", metavar="HEX", help="The request that this frame replies to.")
        @click.option("--request-text", metavar="TEXT", help="Like --request, for a text protocol.")
        @click.option("--map", "map_name", metavar="NAME|FILE", help="A Modbus register map.")
        @click.option("--device", metavar="ID", help="Use this stored device's ranges.")
        @click.option("--port", type=click.IntRange(0, 255), help="The LoRaWAN port. Many scripts need it.")
        @click.option("--variables", metavar="JSON|@FILE", help="The device variables to pass to a script.")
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
    """Add the FRAME argument, and the flags that say how it is written."""
    for option in (
        click.option("--text", "form", flag_value="text", help="The frame is plain text."),
        click.option("--base64", "form", flag_value="base64", help="The frame is base64."),
        click.option("--hex", "form", flag_value="hex", default=True, help="The frame is hex.  [default]"),
        click.argument("frame", nargs=-1),
    ):
        command = option(command)
    return command


def _context(
    context_json: str | None,
    request: str | None,
    request_text: str | None,
    map_name: str | None,
    reader: MapReader,
) -> Json:
    context = read_json_argument(context_json) if context_json else {}
    if not isinstance(context, dict):
        raise Invalid("--context: must be a JSON object")
    if request or request_text:
        context["request"] = request or (request_text or "").encode(errors="replace").hex()
    if map_name:
        context["map"] = reader.load(map_name)
    return context
