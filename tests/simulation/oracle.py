"""Checking an outcome against the world's truth. Neither this nor what it imports uses the product's code.

Each check yields a text for each violation. The words before its colon name the property.
"""

from collections import Counter
from itertools import groupby

from tests.simulation.alarms import Alarm, alarms_of
from tests.simulation.faults import CLOCK_STEP, WITH_A_START
from tests.simulation.scenario import IDS, SILENT_AFTER_S, WIRED, seconds

_ALARM_KINDS = ("process", "unknown", "technical", "limit")


def violations(scenario, outcome, twin):
    """`twin` is the outcome of the same frames without our faults."""
    yield from (f"background job: {crash}" for crash in outcome.crashes)
    yield from (f"refused: {frame} got {reply}" for frame, reply in outcome.refused)
    for device, limits in scenario.limits.items():
        taken = [copy for copy in outcome.taken if copy.frame.device == device]
        received = [message for message in outcome.received if message["device"] == IDS[device]]
        conditions = outcome.conditions[device]
        found = [
            *_check_frames(_frames_of(taken), outcome.events[device], received, outcome.damaged),
            *_check_repairs(device, outcome.events[device], outcome.damaged),
            *_check_withdrawals(scenario.faults, taken, conditions, received),
            *_check_notices(conditions, received),
            *_check_freshness(device, taken, outcome.looks[device], conditions),
            *_check_silences(device, scenario.faults, taken, conditions, twin.conditions[device]),
        ]
        # A late frame is judged with its neighbours, and a damaged one among them shows nothing.
        is_damaged = any(event["id"] in outcome.damaged for event in outcome.events[device])
        if not (is_damaged and any(copy.arrival > copy.frame.time or copy.has_waited for copy in taken)):
            found += _check_alarms(alarms_of(_frames_of(taken), limits), conditions)
            found += _check_twin(conditions, twin.conditions[device])
        yield from (f"{text} ({device})" for text in found)


def _frames_of(taken):
    """Return each acknowledged frame once, in the order of sending, and with its date as its time."""
    dates = {copy.frame: copy.dated for copy in taken}
    return [frame._replace(time=dates[frame]) for frame in sorted(dates, key=lambda frame: frame.time)]


def _check_frames(frames, events, received, damaged):
    """Every acknowledged frame is stored once, and delivered. Only a damaged one may lack its data."""
    expected = sorted(frame.time for frame in frames if frame.kind != "no_answer")
    if (stored := sorted(seconds(event["time"]) for event in events)) != expected:
        yield f"stored once: the frames of {expected} were acknowledged, but those of {stored} are stored"
    delivered = {message["id"]: message["data"] for message in received if message["type"] != "condition"}
    results = {event["id"]: event["data"] for event in events}
    empty = {key for found in (delivered, results) for key, data in found.items() if data is None}
    differing = {key for key in results.keys() - empty if delivered.get(key) != results[key]}
    if delivered.keys() != results.keys() or differing or empty - damaged:
        yield f"delivered: the output got {delivered}, which is not what is stored"


def _check_repairs(device, events, damaged):
    """A damaged event is decoded again. A wired device's may instead be an error that names itself."""
    for event in (event for event in events if event["id"] in damaged and event["data"] is None):
        if device not in WIRED or f"event {event['id']} is damaged" not in str(event["errors"]):
            yield f"repaired: the damaged event is still {event}"


def _check_alarms(expected, conditions):
    """Every alarm that the frames show is recorded, and no other."""
    recorded = [_outline(condition) for condition in _upheld(conditions) if condition["kind"] in _ALARM_KINDS]
    if difference := _difference(expected, recorded):
        yield f"alarms: {difference}"


def _check_withdrawals(faults, taken, conditions, received):
    """A condition may be withdrawn only if a frame that had been sent before it was told came late."""
    behind_s = max([0, *(-fault.step_s for fault in faults)])  # A notice is dated by our clock.
    for condition in filter(_is_withdrawn, conditions):
        # A spool can change the order of frames, but must never make a device look silent.
        may_wait = condition["kind"] != "silent"
        late = [
            copy.frame.time
            for copy in taken
            if copy.arrival > copy.frame.time or (may_wait and copy.has_waited)
        ]
        told = [seconds(notice["received_at"]) for notice in _notices_of(condition, received)]
        if not (late and told and min(late) <= told[0] + behind_s):
            yield f"withdrawn: {_outline(condition)} was raised although no frame was late"


def _check_notices(conditions, received):
    """Each condition is told once: its start and then its end, or once as past."""
    for condition in conditions:
        told = [
            notice.get("change") or ("start" if notice["data"]["active"] else "end")
            for notice in _notices_of(condition, received)
            if notice.get("change") != "worse"
        ]
        if told not in ([["start"]] if condition["active"] else [["start", "end"], ["past"]]):
            yield f"told once: {_outline(condition)} was told as {told}"
    told_ids = {message["data"]["id"] for message in received if message["type"] == "condition"}
    if unknown := told_ids - {condition["id"] for condition in conditions}:
        yield f"told once: the conditions {unknown} were told, but are not recorded"


def _check_freshness(device, taken, looks, conditions):
    """Nothing is shown as healthy without fresh readings."""
    for time, clock_error_s, reading in (look for look in looks if look.reading["quality"] == "good"):
        arrived = [copy for copy in taken if copy.arrival <= time]
        readings = [(copy.dated, copy.frame.value) for copy in arrived if copy.frame.has_reading]
        # While its clock is behind, the service cannot know a frame's true age.
        age_s = time + min(clock_error_s, 0) - max((copy.dated for copy in arrived), default=0)
        if (seconds(reading["time"]), reading["value"]) not in readings:
            yield f"fresh: at {time} it shows {reading}, which the device has not sent"
        elif device not in WIRED and age_s > SILENT_AFTER_S:
            yield f"fresh: at {time} it shows {reading}, although the device has been silent for too long"
        elif arrived[-1].frame.kind == "no_answer" and not any(copy.has_waited for copy in arrived[-2:]):
            yield f"fresh: at {time} it shows {reading}, although the device does not answer"
    has_stopped = taken and (device not in WIRED or taken[-1].frame.kind == "no_answer")
    was_heard = any(copy.frame.kind != "no_answer" for copy in taken)
    if (
        has_stopped
        and was_heard
        and not any(found["kind"] == "silent" and found["active"] for found in conditions)
    ):
        yield "fresh: the device has stopped, but is not silent in the end"


def _check_twin(conditions, twin_conditions):
    """The conditions equal those that the same frames give without our faults."""
    ours, twins = (
        [_outline(condition) for condition in _upheld(found) if condition["kind"] != "silent"]
        for found in (conditions, twin_conditions)
    )
    if difference := _difference(twins, ours):
        yield f"same without our faults: {difference}"


def _check_silences(device, faults, taken, conditions, twin_conditions):
    """Our faults add no silence. They hide one only if we were not listening, or do not know for how long."""
    ours, expected = (
        [_outline(condition) for condition in _upheld(found) if condition["kind"] == "silent"]
        for found in (conditions, twin_conditions)
    )
    if any(fault.kind in (*WITH_A_START, CLOCK_STEP) for fault in faults):
        if device in WIRED:  # Only our own clock dates its silences, so the truth can give only their number.
            ours = ["no_answer"] * len(ours)
            expected = [kind for kind, _ in groupby(copy.frame.kind for copy in taken)]
        expected = list((Counter(expected) & Counter(ours)).elements())
    if difference := _difference(expected, ours):
        yield f"same silence without our faults: {difference}"


def _upheld(conditions):
    return [condition for condition in conditions if not _is_withdrawn(condition)]


def _is_withdrawn(condition):
    return (condition["cleared"] or {}).get("withdrawn", False)


def _notices_of(condition, received):
    """Return the condition's notices. One that is sent again after a lost reply keeps its ID."""
    notices = {message["id"]: message for message in received if message["type"] == "condition"}
    return [notice for notice in notices.values() if notice["data"]["id"] == condition["id"]]


def _outline(condition):
    kind, times = condition["kind"], (seconds(condition["raised_at"]), seconds(condition["cleared_at"]))
    if kind != "limit":
        return Alarm(kind, "" if kind == "unknown" else condition["key"].rpartition("/")[2], *times)
    side = next((side for side in ("above", "below") if side in condition["message"]), "equals")
    return Alarm(kind, side, *times, None if side == "equals" else condition["value"])


def _difference(expected, found):
    missing, extra = Counter(expected) - Counter(found), Counter(found) - Counter(expected)
    return (missing or extra) and f"missing {list(missing.elements())}, extra {list(extra.elements())}"
