"""The records of work on a gas compartment. `/refills` shows only the refills among them."""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa
from flask import Blueprint

from codec.base import Json
from server.base.errors import checked
from server.devices.changes import changing_known_device
from server.gas.records import NewRecord, NewRefill, add_record, correct_record, delete_record
from server.history.updating import bring_up_to_date
from server.model.device import Device
from server.model.gas_record import GasRecordKind, GasRecordView
from server.store.devices import find_device
from server.store.gas_records import gas_records_of
from server.web.access import require
from server.web.inputs import json_body, service

routes = Blueprint("gas_records", __name__, url_prefix="/v1/devices/<device_id>")


@routes.get("/gas-records")
def get_records(device_id: str) -> Json:
    return {"records": _records(device_id)}


@routes.get("/refills")
def get_refills(device_id: str) -> Json:
    return {"refills": [record for record in _records(device_id) if record["kind"] == "refill"]}


@routes.post("/gas-records")
def post_record(device_id: str) -> tuple[GasRecordView, int]:
    return _add(device_id, NewRecord)


@routes.post("/refills")
def post_refill(device_id: str) -> tuple[GasRecordView, int]:
    return _add(device_id, NewRefill)


@routes.put("/gas-records/<int:record_id>")
def put_record(device_id: str, record_id: int) -> GasRecordView:
    by = require("operate").name
    new = checked(NewRecord, json_body())
    with _changing_records(device_id) as (connection, device):
        return correct_record(connection, device, record_id, new, by).view()


@routes.delete("/gas-records/<int:record_id>")
def remove_record(device_id: str, record_id: int) -> tuple[str, int]:
    return _remove(device_id, record_id, None)


@routes.delete("/refills/<int:refill_id>")
def remove_refill(device_id: str, refill_id: int) -> tuple[str, int]:
    return _remove(device_id, refill_id, "refill")


def _records(device_id: str) -> list[GasRecordView]:
    require("read")
    with service().store.read() as connection:
        return [record.view() for record in gas_records_of(connection, find_device(connection, device_id).id)]


def _add(device_id: str, model: type[NewRecord] | type[NewRefill]) -> tuple[GasRecordView, int]:
    by = require("operate").name
    new = checked(model, json_body())
    with _changing_records(device_id) as (connection, device):
        return add_record(connection, device, new, by).view(), 201


def _remove(device_id: str, record_id: int, kind: GasRecordKind | None) -> tuple[str, int]:
    by = require("operate").name
    with _changing_records(device_id) as (connection, device):
        delete_record(connection, device, record_id, by, kind)
    return "", 204


@contextmanager
def _changing_records(device_id: str) -> Iterator[tuple[sa.Connection, Device]]:
    """Lock the device, and compute its trend again once the change is committed."""
    with changing_known_device(service().store, device_id) as (connection, device):
        yield connection, device
    bring_up_to_date(service().store, device.id)
