"""How numbers and durations are written in the messages of conditions."""

import pytest

import codec
from server.conditions.limit_rules import breach_message
from server.model.findings import span
from server.model.position import Position
from server.model.reading import Reading
from tests.support.sensor import Sensor


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        ({"below": 3}, "is 2.63 bar, below its limit of 3 bar"),
        ({"above": 2.63}, "is 2.6304 bar, above its limit of 2.63 bar"),
    ],
)
def test_a_value_is_rounded_to_its_step_unless_that_hides_the_breach(api, limit, expected):
    sensor = Sensor(api).now().introduce()
    sensor.send("0100001254")
    device = api.put(f"/v1/devices/{sensor.id}", {"limits": [{"name": "channel_0"} | limit]})
    # Section 2.3 of the manual: a step is 0.01 % of the span, which is 12 bar here.
    assert device["steps"]["channel_0"] == pytest.approx(0.0012)
    assert device["state"]["readings"][0]["value"] == 2.6304
    assert [condition["message"].endswith(expected) for condition in device["conditions"]] == [True]


@pytest.mark.parametrize(
    ("side", "level", "value", "step", "expected"),
    [
        ("below", 6, 5.9999995, None, "p is 5.9999995, below its limit of 6"),
        ("above", 1234567.8, 1234567.85, None, "p is 1234568, above its limit of 1234567.8"),
        ("below", 1234567.8, 1234567.7, 0.1, "p is 1234567.7, below its limit of 1234567.8"),
        ("below", 1, -0.0004, 0.01, "p is 0, below its limit of 1"),
    ],
)
def test_a_message_never_contradicts_itself(side, level, value, step, expected):
    reading = Reading.of("p", value, None, Position(0, 0, 0))._replace(step=step)
    breach = {"side": side, "value": value, "unit": None}
    assert breach_message({"name": "p", side: level}, reading, breach) == expected


def test_only_a_scaled_integer_of_a_map_has_a_step():
    rows = "name,table,address,type,scale\na,input,0,int16,-0.1\nb,input,1,uint16,10\nc,input,2,float32,0.1\n"
    assert codec.get("modbus-tcp").steps({"map": rows}) == {"a": 0.1}


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(86_400, "1 day"), (3600, "1 h"), (60, "1 min"), (90, "90 s"), (90_000, "25 h"), (259_200, "3 days")],
)
def test_a_duration_is_written_in_its_natural_unit(seconds, text):
    assert span(seconds) == text
