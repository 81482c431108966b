"""Why a condition has ended, when its finding is gone."""

from server.conditions.breaches import BACK_WITHIN_LIMIT, BEYOND_OTHER_SIDE
from server.conditions.limit_rules import limit_key, readings_for
from server.families import family_of
from server.families.family import Ending
from server.families.readings import latest_readings
from server.model.condition import ALARM_KINDS
from server.model.condition_state import LimitCheck
from server.model.device import Device

#: The reason for each kind, unless the device's family gives a better one.
_REASONS = {
    "battery": "the battery is no longer low",
    "measurement": "the reading is valid again, or no longer sent",
    "configuration": "the configuration is in order again",
    "leak": "gas was added, the fall has another explanation, or the density no longer shows a leak",
    "driver": "the driver reports that it is over",
}


def explain_end(device: Device, key: str) -> Ending:
    """Return why the device's active condition with this key has no finding any more."""
    kind = device.conditions[key]["kind"]
    if device.retired:
        return Ending("the device was retired", is_in_frame=kind not in ALARM_KINDS)
    if kind == "limit":
        limit = next((limit for limit in device.all_limits if key.startswith(limit_key(limit))), None)
        if limit is None:
            return Ending("the limit was changed or removed")
        if len(found := readings_for(limit, latest_readings(device))) != 1:
            return Ending("the value is no longer sent")
        breach = device.condition_state.get("limits", {}).get(limit_key(limit), LimitCheck()).get("breach")
        if breach and breach.get("key", key) != key:
            return Ending(BEYOND_OTHER_SIDE)
        return Ending("the value was not valid" if found[0].value is None else BACK_WITHIN_LIMIT)
    if ending := family_of(device).ending(device, key):
        return ending
    if kind in _REASONS:
        return Ending(_REASONS[kind])
    return Ending("the device's codec has changed", is_in_frame=False)
