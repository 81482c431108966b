"""Routes that connect an application of a network server, as `fieldcodec connect` does."""

from dataclasses import asdict

from flask import Blueprint

from codec.base import Json
from server.service.connect import ConnectRequest, apply_plan, make_plan, open_application
from server.service.connect.devices import DeviceReport
from server.service.connect.request import ServerAccess, list_applications
from server.service.connect.stored import plan_server, restricted_request, save_server
from server.web.access import require
from server.web.inputs import json_body, service

routes = Blueprint("connect", __name__, url_prefix="/v1/connect")


@routes.post("/applications")
def applications() -> Json:
    require("admin")
    config = service().config
    found = list_applications(restricted_request(ServerAccess, json_body(), config), config)
    return {"applications": found and [asdict(application) for application in found]}


@routes.post("/plan")
def show_plan() -> Json:
    return _connect(should_apply=False)


@routes.post("/apply")
def apply() -> Json:
    return _connect(should_apply=True)


def _connect(*, should_apply: bool) -> Json:
    by = require("admin").name
    running, given = service(), json_body()
    request = restricted_request(ConnectRequest, given, running.config)
    store, library = running.store, running.receiver.library
    with open_application(request, running.config) as application:
        plan = make_plan(store, library, request, application)
        server = plan_server(plan, running.settings, given.get("ca_file"))
        devices = plan.devices
        if should_apply:
            # The table comes last, so that nothing is saved if the server refuses the webhook.
            devices = apply_plan(plan, store, library, running.tokens, by)
            save_server(server, running.settings, by)
    return {
        "application": {"id": application.id, "name": application.name},
        "webhook": plan.webhook and plan.webhook.changes,
        "network_server": {"name": server.table["name"], "action": server.action},
        "devices": _describe(devices),
    }


def _describe(report: DeviceReport) -> Json:
    def listed(is_new: bool) -> list[Json]:
        return [
            {"id": change.id, "name": change.sender.name, "parts": change.parts}
            for change in report.changes
            if change.is_new == is_new
        ]

    return {
        "added": listed(True),
        "changed": listed(False),
        "unchanged": report.unchanged,
        "skipped": [asdict(skipped) for skipped in report.skipped],
        "warnings": report.warnings,
    }
