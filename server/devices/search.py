"""Searching the fleet: the parameters that the API and the command line accept."""

import sqlalchemy as sa
from pydantic import BaseModel, Field

from integrations.outputs.conditions import Severity
from server.store.fleet_search import Flag, FleetFilter, FleetOrder, FleetPage, read_fleet_page


class FleetQuery(BaseModel):
    """The parameters of `GET /v1/fleet`."""

    q: str = Field("", max_length=200)
    codec: str = ""
    tag: str = Field("", max_length=300)
    flag: Flag | None = None
    severity: Severity | None = None
    retired: bool | None = None
    sort: FleetOrder = "attention"
    offset: int = Field(0, ge=0, le=2**31)
    limit: int = Field(50, ge=1, le=1000)


def search_fleet(connection: sa.Connection, query: FleetQuery) -> FleetPage:
    """Return one page of the devices that match the query, with the counts for all pages."""
    wanted = FleetFilter(query.q.split(), query.codec, query.tag, query.flag, query.severity, query.retired)
    return read_fleet_page(connection, wanted, query.sort, query.offset, query.limit)
