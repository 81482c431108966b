"""The remote port, which repeats the card's replies to its own PC, but not the requests."""

import codec
from integrations.bridge.driver import Session
from integrations.bridge.drivers.wdt03 import alarms
from integrations.bridge.drivers.wdt03.settings import Wdt03Settings


def overhear(session: Session, settings: Wdt03Settings, frame: bytes) -> bool:
    """Store the replies that can be read without their request. Returns whether this may be our card's."""
    data = codec.decode("dcon", frame, context={"checksum": settings.checksum}).data
    if data.get("address") not in (None, settings.address):
        return False
    # Nothing can be sent to clear a latch, so these alarms follow their causes.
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
            detail = alarms.WAS_RESET if data["was_reset"] else "the card runs"
            session.alarm("module_reset", data["was_reset"], detail)
        case "read_watchdog":
            session.store(frame, data=data)
    return True
