"""Listens to the remote port, which repeats the card's replies to its PC but not the requests."""

import codec
from integrations.bridge.driver import Session
from integrations.bridge.drivers.wdt03 import alarms
from integrations.bridge.drivers.wdt03.settings import Wdt03Settings


def handle_frame(session: Session, settings: Wdt03Settings, frame: bytes) -> bool:
    """Store a reply if it can be decoded without its request. Return whether it may be from our card."""
    data = codec.decode("dcon", frame, context={"checksum": settings.checksum}).data
    if data.get("address") not in (None, settings.address):
        return False
    # No command can clear a latch here, so each alarm ends when its cause does.
    match data["reply_to"]:
        case "read_all_channels":
            session.store(frame, data=data)
            found = alarms.breaches(settings.limits, data["readings"])
            for name in settings.limits:
                session.alarm(name, name in found, found.get(name, f"{name} is within its limits"))
        case "read_status":
            session.store(frame, data=data)
            alarms.report_trip(session, data["host_watchdog_tripped"])
        case "read_reset_status":
            session.store(frame, data=data, always=data["was_reset"])
            detail = alarms.WAS_RESET if data["was_reset"] else "the card is running"
            session.alarm("module_reset", data["was_reset"], detail)
        case "read_watchdog":
            session.store(frame, data=data)
    return True
