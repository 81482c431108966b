"""The `Interpreter` through which ingest and the ledger run a device's script."""

from collections.abc import Callable
from functools import partial

import sqlalchemy as sa

from codec.base import Json
from server.families.family import Interpreter, InterpreterJob
from server.families.script.frames import context_after, frame_job
from server.families.script.packets import EncodeCommand, plan_packets
from server.model.device import Device
from server.model.downlink import Downlink
from server.model.event import Event
from server.store.scripts import find_version


class ScriptInterpreter(Interpreter):
    def prepare_frames(
        self, connection: sa.Connection, device: Device, events: list[Event]
    ) -> InterpreterJob:
        return frame_job(connection, device, events)

    def affects_next_frame(self, before: Json | None, after: Json | None) -> bool:
        return context_after(before) != context_after(after)

    def commands(self, connection: sa.Connection, device: Device) -> dict[str, Json]:
        version = find_version(connection, device.codec or "")
        return {"encode": EncodeCommand.model_json_schema()} if version and version.script.may_encode else {}

    def prepare_packets(
        self, connection: sa.Connection, device: Device, asked: list[Json]
    ) -> Callable[[], list[Downlink]]:
        return partial(plan_packets, find_version(connection, device.codec or ""), device, asked)
