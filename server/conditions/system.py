"""Raising and ending the conditions of the kind `system`, so that they match the service's faults."""

from collections.abc import Iterable

import sqlalchemy as sa

from codec.base import Json
from integrations.outputs.conditions import SYSTEM
from server.base import clock
from server.conditions.notices import follow_suppressions
from server.conditions.records import end_condition, forget_manual_clear, raise_or_update, record_past
from server.model.condition import Condition
from server.model.device import SERVICE_ID, Device
from server.model.findings import Episode, Finding
from server.model.hearing import Fault
from server.store.conditions import update_condition

_OVER = "the fault is over"


def merged_faults(found: Iterable[dict[str, Fault]]) -> dict[str, Fault]:
    """Return one fault for each key. It lasts for as long as any replica has it."""
    by_key: dict[str, list[Fault]] = {}
    for faults in found:
        for key, fault in faults.items():
            by_key.setdefault(key, []).append(fault)
    merged = {}
    for key, same in by_key.items():
        present = [fault for fault in same if "until" not in fault]
        first = min(present or same, key=lambda fault: (fault["since"], fault["message"]))
        merged[key] = Fault(message=first["message"], since=first["since"])
        if not present:
            merged[key]["until"] = max(fault["until"] for fault in same)
        if told := sorted({output for fault in same for output in fault.get("told", ())}):
            merged[key]["told"] = told
    return merged


def needs_recording(service: Device, key: str, fault: Fault) -> bool:
    """Return whether the fault has no condition yet, or one with another message."""
    if key in service.conditions:
        return "until" not in fault and service.conditions[key]["message"] != fault["message"]
    if key in service.condition_state.get("dismissed", ()):
        return False
    recorded_until = service.condition_state.get("recorded_until", {}).get(key, 0)
    return "until" not in fault or recorded_until < fault["since"]


def record_fault(connection: sa.Connection, service: Device, key: str, fault: Fault) -> None:
    """Give the fault a condition, unless it has one. The caller has locked `service`."""
    if not needs_recording(service, key, fault):
        return
    finding = Finding(key, SYSTEM, "alarm", fault["message"], fault["since"])
    if "until" in fault and "told" not in fault:
        record_past(connection, service, Episode(finding, fault["since"], fault["until"], _OVER), True)
        _note_recorded(service, key)
        return
    raise_or_update(connection, service, finding, notify="told" not in fault)
    if (active := service.conditions[key])["told"] is None:
        active["told"] = fault["told"]
        update_condition(connection, active["id"], told_at=clock.now())
        follow_suppressions(connection, service)


def end_fault(connection: sa.Connection, service: Device, key: str, time: int) -> None:
    """End the fault's condition, or forget that an operator has cleared it."""
    forget_manual_clear(service, key)
    if key in service.conditions:
        end_condition(connection, service, key, _OVER, time=time)
    _note_recorded(service, key)


def unstored_notice(key: str, fault: Fault) -> Json:
    """Return the notice of a fault that cannot be stored yet, and so has no ID."""
    condition = Condition(0, None, key, SYSTEM, "alarm", fault["message"], None, None, fault["since"])
    return {"id": 0} | condition.notice(Device(SERVICE_ID))


def _note_recorded(service: Device, key: str) -> None:
    service.condition_state.setdefault("recorded_until", {})[key] = clock.now()
