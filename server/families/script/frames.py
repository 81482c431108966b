"""Reading a device's stored frames with its script. Each gets the context that the one before it left."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from codec.base import CodecError, Json
from integrations.extras import MissingExtra
from integrations.scripts.sandbox import Busy
from integrations.scripts.script import Call
from integrations.scripts.values import named_values
from server.families.family import InterpretedFrame
from server.model.device import Device
from server.model.event import Event
from server.model.script import ScriptVersion
from server.store.events import latest_events
from server.store.scripts import find_version

#: After so long, the results so far are saved, and other devices get their turn.
_SLICE_S = 0.1

Context = list[Any]


def context_after(details: Json | None) -> Context:
    return list((details or {}).get("context", ()))


@dataclass
class FrameJob:
    device: Device
    chosen: ScriptVersion | None
    events: list[Event]
    #: By ID, for each event that does not follow another of these.
    contexts: dict[int, Context]

    @property
    def is_slow(self) -> bool:
        return self.chosen is not None and self.chosen.script.is_backed_off

    def run(self, wait_s: float) -> list[InterpretedFrame | None]:
        readings: list[InterpretedFrame | None] = []
        context: Context = []
        end = time.monotonic() + _SLICE_S
        with suppress(Busy):
            for event in self.events:
                reading = self._read(event, self.contexts.get(event.id, context), wait_s)
                readings.append(reading)
                context = context_after(reading.details if reading else event.details)
                if time.monotonic() > end:
                    break
        return readings

    def _read(self, event: Event, context: Context, wait_s: float) -> InterpretedFrame | None:
        kept = {"context": context, "_context_before": context} if context else {}
        if self.chosen is None:
            return self._unable(event, no_script(self.device), kept)
        details: Json = {"codec_version": self.chosen.number} | kept
        if event.origin.get("encrypted"):
            return InterpretedFrame(None, [], [], details)
        call = Call(event.time // 1000, event.f_port, self.device.variables, context, wait_s)
        try:
            result = self.chosen.script.decode(event.payload, call)
        except MissingExtra as error:
            return self._unable(event, str(error), kept)
        except CodecError as error:
            return InterpretedFrame(None, [], error.errors, details)
        details["values"], left_out = named_values(result.data, result.normalized, self.chosen.units)
        if result.normalized:
            details["normalized"] = result.normalized
        if (context or result.context) and not event.origin.get("simulated"):
            details |= {"context": result.context, "_context_before": context}
        return InterpretedFrame(result.data, result.all_warnings + left_out, [], details)

    def _unable(self, event: Event, reason: str, kept: Json) -> InterpretedFrame | None:
        """What the script made of a frame while it could run is worth more than this error."""
        has_result = event.data is not None and event.codec == self.device.codec
        return None if has_result else InterpretedFrame(None, [], [reason], kept)


def frame_job(
    connection: sa.Connection, device: Device, frames: list[Event], chosen: ScriptVersion | None = None
) -> FrameJob:
    """`frames` are in their order of arrival. Without `chosen`, by the device's own script."""
    chosen = chosen or find_version(connection, device.codec or "")
    contexts = {}
    if chosen is None or chosen.script.uses_context:
        ordinals = {event.ordinal for event in frames}
        contexts = {
            one.id: _context_before(connection, device, one)
            for one in frames
            if one.ordinal - 1 not in ordinals
        }
    return FrameJob(device, chosen, frames, contexts)


def no_script(device: Device) -> str:
    return f"there is no codec named {device.codec}; add its script, and decode the frames again"


def _context_before(connection: sa.Connection, device: Device, event: Event) -> Context:
    before = next(iter(latest_events(connection, device.id, 1, before=event.id)), None)
    if (before is None or before.ordinal != event.ordinal - 1) and event.revision:
        # Retention has removed the frame before it.
        return list((event.details or {}).get("_context_before", ())) if event.codec == device.codec else []
    return context_after(before.details) if before and before.codec == device.codec else []
