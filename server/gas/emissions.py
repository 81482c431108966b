"""The gas that compartments have lost in a period. An estimate, and no regulatory report."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.families import family_of
from server.gas.course import Course
from server.gas.trends import IS_SENSOR
from server.model.device import Device
from server.model.refill import Refill
from server.store.devices import DEVICES, may_have_tag
from server.store.refills import refills_of
from server.store.tables import devices, histories

#: Over 100 years, by the IPCC's sixth report.
SF6_GWP = 24_300
NOTE = "An estimate from density readings, and not a regulatory report."
#: At the usual fillings, SF6 loses up to so much more of its mass than of its pressure.
_REAL_GAS = 1.12
_PAGE = 500


def emissions(connection: sa.Connection, start: int, end: int, tag: str | None, group_by: str | None) -> Json:
    """A retired compartment counts for the time that it was in service."""
    found = list(_accounts(connection, start, end, tag))
    groups = defaultdict(list)
    for device, account in found if group_by else ():
        groups[device.all_tags.get(group_by or "", "")].append(account)
    accounts = sorted(
        (account for _, account in found), key=lambda one: (one["lost_kg"] is None, -(one["lost_kg"] or 0))
    )
    return {
        "note": NOTE,
        "devices": accounts,
        "groups": [
            {"tag": f"{group_by}={value}" if value else None} | _total(own)
            for value, own in sorted(groups.items())
        ],
        "total": _total(accounts),
    }


def _accounts(
    connection: sa.Connection, start: int, end: int, tag: str | None
) -> Iterator[tuple[Device, Json]]:
    query = (
        DEVICES.add_columns(histories.c.course)
        .outerjoin(histories)
        .where(IS_SENSOR, *([may_have_tag(tag)] if tag else []))
    )
    after = ""
    while rows := connection.execute(
        query.where(devices.c.id > after).order_by(devices.c.id).limit(_PAGE)
    ).all():
        recorded = defaultdict(list)
        for refill in refills_of(connection, *(row.id for row in rows)):
            if start <= refill.time < end:
                recorded[refill.device].append(refill)
        for *row, course in rows:
            if (device := Device(*row)) and (not tag or device.has_tag(tag)):
                yield device, _account(device, course and Course(**course), recorded[device.id], start, end)
        after = rows[-1].id


def _account(device: Device, course: Course | None, recorded: Sequence[Refill], start: int, end: int) -> Json:
    gas_kg, gases = device.compartment.get("gas_kg"), family_of(device).gases(device)
    gwp = device.compartment.get("gwp", SF6_GWP if gases in (None, ["SF6"]) else None)
    notes = []
    if gwp is None:
        notes.append(f"it holds {' and '.join(gases or ())}, so its CO2 equivalent needs its own gwp")
    elif gases is None and "gwp" not in device.compartment:
        notes.append("the sensor has not said which gas it is set for, so SF6 is assumed")
    account: Json = {
        "device": device.id,
        "name": device.display_name,
        "gas_kg": gas_kg,
        "gwp": gwp,
        "notes": notes,
    }
    account |= dict.fromkeys(("lost_kg", "interval", "co2e_t", "co2e_interval", "from", "to"))
    account["refilled_kg"] = round(sum(one.kg for one in recorded), 4)
    gas = family_of(device).gas_channels(device, None)
    seen = (
        (
            max(start, int(course.first * clock.DAY)),
            min(end, int((course.last + 1) * clock.DAY), device.newest_frame),
        )
        if course
        else (0, 0)
    )
    if gas_kg is None or course is None or gas is None or seen[0] >= seen[1]:
        notes.insert(
            0, "its mass of gas is not set" if gas_kg is None else "it has no density readings in this period"
        )
        return account

    kg_per_percent = gas_kg / max(max(course.level(day) for day in (course.first, *course.refills)), 1)
    # A day of the course stands for its noon.
    lost = course.lost(*(time / clock.DAY - 0.5 for time in seen)).times(kg_per_percent)
    low, high = lost.interval
    high *= _REAL_GAS if gas.is_pressure else 1
    if (unseen := _unseen(course, recorded, kg_per_percent)) > 0:
        high += unseen
        notes.append(
            f"{unseen:.3g} kg more was added than the density shows, and may have been lost between readings"
        )
    if (start and seen[0] - start > 2 * clock.DAY) or min(end, clock.now()) - seen[1] > 2 * clock.DAY:
        notes.append(
            f"its readings cover only {clock.rfc3339(seen[0])[:10]} to {clock.rfc3339(seen[1])[:10]}"
        )
    kilograms = [round(max(one, 0), 4) for one in (lost.value, low, high)]
    account |= {
        "lost_kg": kilograms[0],
        "interval": kilograms[1:],
        "from": clock.rfc3339(seen[0]),
        "to": clock.rfc3339(seen[1]),
    }
    if gwp is not None:
        tonnes = [round(one * gwp / 1000, 4) for one in kilograms]
        account |= {"co2e_t": tonnes[0], "co2e_interval": tonnes[1:]}
    return account


def _unseen(course: Course, recorded: Sequence[Refill], kg_per_percent: float) -> float:
    days = [
        (one.time // clock.DAY, one.kg)
        for one in recorded
        if course.first <= one.time // clock.DAY < course.last
    ]
    steps = {
        day
        for number, _ in days
        for day in next((filling for filling in course.fillings if filling[-1] >= number - 3), ())
    }
    shown = sum(course.step_on(day).interval[1] for day in steps) * kg_per_percent
    return sum(kg for _, kg in days) - max(shown, 0) * _REAL_GAS


def _total(accounts: Sequence[Json]) -> Json:
    """The ends of the intervals add up, since compartments under one sky err together."""

    def summed(key: str) -> float | None:
        known = [one[key] for one in accounts if one[key] is not None]
        return round(sum(known), 4) if known else None

    def ends(key: str) -> list[float] | None:
        known = [one[key] for one in accounts if one[key]]
        return [round(sum(side), 4) for side in zip(*known, strict=True)] or None

    return {
        "lost_kg": summed("lost_kg"),
        "interval": ends("interval"),
        "refilled_kg": summed("refilled_kg") or 0,
        "co2e_t": summed("co2e_t"),
        "co2e_interval": ends("co2e_interval"),
        "compartments": len(accounts),
        "without_estimate": sum(one["lost_kg"] is None for one in accounts),
        "without_co2e": sum(one["co2e_t"] is None for one in accounts),
    }
