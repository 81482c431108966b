"""The fleet's compartments, ranked by their loss, or grouped by how urgently they need work."""

from typing import TypedDict, cast

import sqlalchemy as sa

from server.base import clock
from server.gas.recent_records import decommissioning_time
from server.gas.shown_trend import as_of_now, decommissioning_reason, has_good_density
from server.gas.trends import SENSOR_CODECS, ComputedTrend
from server.model.device import Device
from server.model.leak_trend import LeakTrend, TrendRecord, TrendStatus, WorkGroup
from server.store.compartments import WORK_GROUPS, count_ranked, ranked_trends, read_work_list

#: A sudden drop has no rate. It is stored with this one, so that it ranks first.
_DROP_RATE = 1e9


class Ranking(TypedDict):
    trends: list[LeakTrend]
    total: int
    #: The number of sensors in service that have neither a rate nor a drop.
    without_trend: int


class MissingTrendEntry(TypedDict):
    """What the work list shows for a sensor whose trend has not been computed yet."""

    device: str
    name: str | None
    status: TrendStatus
    reason: str
    loss_percent_per_year: None
    interval: None
    loss_text: None
    decommissioned_at: str | None
    group: WorkGroup


class TrendEntry(LeakTrend):
    group: WorkGroup


class WorkList(TypedDict):
    compartments: list[TrendEntry | MissingTrendEntry]
    total: int
    counts: dict[WorkGroup, int]


def trend_record(computed: ComputedTrend, device: Device) -> TrendRecord:
    """Return the trend in the form in which it is stored."""
    trend, curve = computed
    group: WorkGroup = "unjudged"
    if trend["below_threshold"]:
        group = "below"
    elif trend["status"] in WORK_GROUPS:
        group = cast(WorkGroup, trend["status"])
    if group == "tight" and not has_good_density(trend, device):
        group = "unjudged"
    return TrendRecord(
        trend,
        curve.stored() if curve else None,
        loss=_DROP_RATE if trend["status"] == "dropping" else trend["loss_percent_per_year"],
        group=group,
        due=trend["reaches_threshold"]["date"] if trend["reaches_threshold"] else None,
    )


def ranking(connection: sa.Connection, offset: int, limit: int) -> Ranking:
    """Return a page of the compartments that have a rate or a drop, the fastest loss first."""
    page = ranked_trends(connection, SENSOR_CODECS, offset, limit)
    ranked, sensors = count_ranked(connection, SENSOR_CODECS)
    trends = [as_of_now(trend, device) for device, trend in page]
    return Ranking(trends=trends, total=ranked, without_trend=max(sensors - ranked, 0))


def work_list(
    connection: sa.Connection, group: WorkGroup | None, tag: str | None, offset: int, limit: int
) -> WorkList:
    """Return a page of the compartments, the most urgent first, and the size of each group."""
    rows, counts = read_work_list(connection, SENSOR_CODECS, group, tag, offset, limit)
    return WorkList(
        compartments=[_entry(row.device, row.trend, row.group) for row in rows],
        total=counts[group] if group else sum(counts.values()),
        counts=counts,
    )


def _entry(device: Device, trend: LeakTrend | None, group: WorkGroup) -> TrendEntry | MissingTrendEntry:
    if trend:
        return cast(TrendEntry, {**as_of_now(trend, device), "group": group})
    reason = "its readings are not counted yet" if device.frame_count else "it has not been heard yet"
    decommissioned = clock.rfc3339(decommissioning_time(device))
    return MissingTrendEntry(
        device=device.id,
        name=device.display_name,
        status="insufficient_data",
        reason=decommissioning_reason(decommissioned) if decommissioned else reason,
        loss_percent_per_year=None,
        interval=None,
        loss_text=None,
        decommissioned_at=decommissioned,
        group=group,
    )
