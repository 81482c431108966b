"""Examining an uploaded register list, and the test read of a meter against a pymodbus server."""

import os
import socket
from contextlib import ExitStack

import pytest

from codec.registers import ListOptions, load_map
from codec.registers.examination import describe_point
from integrations.bridge.probe import trial
from server.config import Config
from server.service import Service
from tests.support.api import ADMIN, Api
from tests.support.modbus_server import pymodbus_server
from tests.support.ports import free_port
from tests.support.register_lists import (
    OPTIONS,
    ROWS,
    VALUES,
    as_csv,
    as_workbook,
    map_content,
    meter_table,
    meter_unit,
)
from tests.support.waiting import until

EXAMINE, READ = "/v1/meters/examine", "/v1/meters/read"
on_sqlite = pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)


def examine(api, content, name="list.csv", **keys):
    return api.post(EXAMINE, {"map_content": map_content(content, name), **keys})


def read(api, url, link=(), **keys):
    return api.post(READ, {"url": url, **dict(link), "devices": [meter_table("new", **keys)]})


def each(reply, key="value"):
    return {name: reading[key] for name, reading in reply["readings"].items()}


@on_sqlite
def test_a_list_is_settled_only_when_its_questions_are_answered(api):
    found = examine(api, as_csv())
    assert [(column["heading"], column["read_as"]) for column in found["columns"]] == [
        ("Register", "address"),
        ("Parameter", "name"),
        ("Data type", "type"),
        ("Factor", None),
        ("Unit", "unit"),
        ("Notes", None),
    ]
    assert found["columns"][3]["samples"] == ["1", "100", "10"]
    assert found["first_rows"][0] == {"line": 3, "cells": [*map(str, ROWS[2])]}
    table, kind, factor = (question["answers"] for question in found["suggestion"]["questions"])
    assert (table[1], kind) == ({"table": "input"}, [{"types": {"T2": "?"}}])

    options, answers = found["suggestion"]["settings"], [table[1], {"types": {"T2": "int16"}}]
    found = examine(api, as_csv(), options=options, answers=answers)
    assert (found["errors"], len(found["points"]), found["is_settled"]) == ([], 3, False)
    for answer, formula in ((factor[1], "raw / 100"), (factor[-1], "raw")):
        found = examine(api, as_csv(), options=options, answers=[*answers, answer])
        assert (found["points"][1]["formula"], found["is_settled"]) == (formula, True)


@on_sqlite
def test_no_doubt_is_missed_and_none_is_asked_twice(api):
    def questions(text, **keys):
        found = examine(api, text.encode(), **keys)
        assert found["is_settled"] == (not found["suggestion"]["questions"] and not found["errors"])
        return found["suggestion"]["questions"]

    # These headings are those of our own format.
    for row in ("0,Flow,int16,3,value x 10", "0,Flow (0.1 l/s),int16,3,"):
        (scale,) = questions(f"Address,Name,Type,Function,Remark\n{row}\n")
        assert "scale" in scale["text"]
    own = examine(api, b"name,reference,type,scale,offset\nT,40001,int16,10,-40\n")
    assert (own["points"][0]["formula"], own["is_settled"]) == ("raw * 10 + -40", True)

    floats = {"default_type": "float32"}
    for text in ("Address,Name,Function\n0,U,4\n2,I,4\n", "Reg,Name,Words,FC\n0,U,2,4\n2,I,2,4\n"):
        (kind,) = questions(text)
        assert floats in kind["answers"]
        assert questions(text, answers=[floats]) == []
    assert questions("name,table,address\nPump,coil,0\n") == []

    references = "Register,Name,Type\n30001,U,float32\n30003,I,float32\n"
    (table,) = questions(references)
    assert {"columns": {"reference": "Register"}} in table["answers"]
    (numbering,) = questions(references, answers=[{"table": "input"}])
    assert "30001-style" in numbering["text"]

    for header in (b"Register;Description;Data type\r\n", b"name,address,type\n"):
        assert examine(api, header)["errors"] == ["the list has headings, but no rows"]


@on_sqlite
def test_files_as_people_save_them_give_the_points_that_map_gives(api):
    halves = [[*row[:3], "0,5", *row[4:]] if row[0] == 3 else row for row in ROWS]
    workbook = as_workbook(Old=ROWS[:3], New=ROWS)
    for content, name, keys, formula in (
        (as_csv(encoding="utf-8-sig"), "list.csv", {}, "raw / 100"),
        (as_csv(delimiter="\t", encoding="utf-16"), "list.txt", {}, "raw / 100"),
        (as_csv(halves, ";", "cp1252"), "list.csv", {}, "raw / 0.5"),
        (as_csv(encoding="cp850"), "list.csv", {"map_encoding": "cp850"}, "raw / 100"),
        (workbook, "list.xlsx", {"options": OPTIONS | {"sheet": "New"}}, "raw / 100"),
    ):
        body = {"options": OPTIONS} | keys
        found = examine(api, content, name, **body)
        _, energy, temperature = points = found["points"]
        assert (energy["formula"], temperature["name"], temperature["unit"]) == (formula, "Température", "°C")
        assert found["is_settled"]
        assert found["columns"][1]["samples"] == list(VALUES)
        from_file = load_map(content, name, body.get("map_encoding"), ListOptions(**body["options"]))
        assert points == [describe_point(point) for point in from_file.points]
    found = examine(api, workbook, "list.xlsx")
    assert (found["sheets"], found["is_settled"]) == (["Old", "New"], False)


@on_sqlite
def test_what_cannot_be_read_is_named(api):
    for content, error in (
        (b"%PDF-1.7\n%\xe2\xe3\n1 0 obj", "PDF"),
        (b'{"registers": [1, 2]}', "JSON"),
        (as_workbook(A=ROWS)[:2000], "zip archive"),
        (b"", "empty"),
    ):
        found = examine(api, content)
        assert error in found["errors"][0]
        assert (found["points"], found["is_settled"]) == ([], False)
    # The menus must still be there to correct a choice.
    found = examine(api, as_csv(), options={"columns": {}})
    assert (len(found["columns"]), found["is_settled"]) == (6, False)
    for body, error in (
        ({"map_content": map_content(b"x" * 716_801)}, "the limit is 716800"),
        ({"map_content": map_content(as_csv()), "answers": [{"table": "drawer"}]}, "table: "),
    ):
        assert error in api.post(EXAMINE, body, status=400)["detail"]


@on_sqlite
def test_a_test_read_shows_values_and_what_is_wrong_with_them(api):
    with pymodbus_server([meter_unit(1)], "tcp") as server:
        reply = read(api, server.url)
        assert (each(reply), reply["link"], set(each(reply, "remark").values())) == (VALUES, None, {None})
        reply = read(api, server.url, order="ABCD")
        assert each(reply, "swapped") == VALUES | {"Température": None}
        assert each(reply, "remark")["Voltage"].startswith("wrong order? It is 230.5")
        assert each(read(api, server.url, address_offset=0), "failure") == {
            "Voltage": None,
            "Energy": None,
            "Température": "illegal_data_address",
        }
    assert api.get("/v1/devices")["devices"] == []
    assert "refused" in read(api, f"tcp://127.0.0.1:{free_port()}")["error"]


@on_sqlite
def test_a_test_read_of_a_silent_meter_ends(api, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert set(each(read(api, url, timeout_s=0.05), "failure").values()) == {"no_reply"}
        monkeypatch.setattr(trial, "DEADLINE_S", 0.1)
        assert set(each(read(api, url, timeout_s=86_400), "failure").values()) == {"out_of_time"}


@on_sqlite
def test_it_has_the_restrictions_and_the_switch_of_stored_settings(api, service, tmp_path):
    (file := tmp_path / "list.csv").write_bytes(as_csv())
    url = f"tcp://127.0.0.1:{free_port()}"
    for table, error in (
        ({"url": str(file), "devices": [meter_table()]}, "must be a serial port"),
        ({"url": url, "devices": [meter_table(map=str(file), map_content=None)]}, "give map_content"),
        ({"url": url, "devices": [meter_table(), meter_table("b", unit=2)]}, "must be one device"),
        ({"url": url, "devices": [meter_table(types={})]}, "unknown type 'T2'"),
    ):
        assert error in api.post(READ, table, status=400)["detail"]
    service.config = service.config.model_copy(update={"stored_settings": False})
    for path in (EXAMINE, READ):
        assert "turned off" in api.post(path, {}, status=409)["detail"]


def test_a_link_that_has_the_port_sends_the_requests_in_whichever_process_it_runs(store_settings, tmp_path):
    with pymodbus_server([meter_unit(1), meter_unit(2)], "rtu", tmp_path) as server, ExitStack() as stack:
        link = {"name": "line", "url": server.url, "devices": [meter_table(poll_s=0.1)]}
        services = []
        for _ in range(2):
            services.append(Service(Config(**store_settings, links=[link]), ADMIN))
            stack.callback(services[-1].stop)
            services[-1].start()
        owner, other = map(Api.in_process, services)
        until(lambda: owner.events("meter"))
        for api in (owner, other):
            # The link has locked the port, so a second opening would fail.
            reply = read(api, os.path.realpath(server.url), unit=2)
            assert (each(reply), reply["link"]) == (VALUES, "line")
        assert "9600 8N1" in read(owner, server.url, {"baud": 19_200}, unit=2)["error"]
        counts = services[0].describe_links()[0]["counts"]
        assert (counts["connects"], counts["disconnects"], counts["timeouts"]) == (1, 0, 0)
        assert [device["id"] for device in owner.get("/v1/devices")["devices"]] == ["meter"]


@on_sqlite
def test_a_link_that_is_down_or_has_another_framing_says_so(store_settings):
    url = f"tcp://127.0.0.1:{free_port()}"
    service = Service(
        Config(**store_settings, links=[{"name": "a", "url": url, "devices": [meter_table()]}]), ADMIN
    )
    try:
        service.start()
        api = Api.in_process(service)
        reply = read(api, url.replace("127.0.0.1", "localhost"), unit=2)
        assert (reply["link"], "refused" in reply["error"]) == ("a", True)
        assert read(api, url, framing="rtu")["error"] == "the link 'a' polls this address with Modbus TCP"
    finally:
        service.stop()
