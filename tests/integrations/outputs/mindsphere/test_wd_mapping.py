"""The expected names, types and codes are copied from section 6.2 of PATLITE's application note."""

import codec
from tests.codec.examples.wdpro import ADDRESS, UPLINKS, status
from tests.codec.examples.wdpro_database import ROWS
from tests.support.destinations import kinds
from tests.support.mindsphere_output import TRANSMITTER, WDT, device, output_to, untimed

UNITS = "Red Yellow Green Blue White Buzzer"
MANUAL = {
    "WdtSignal": f"{UNITS} WdtState TimeCounter",
    "WdtExtInput": "Input1 Input2 Input3 Input4 Input5 Input6 Input7 Input8 TimeCounter",
    "WdtSerialData": "SerialData TimeCounter",
    "WdtCount": "Count",
    "WdtConfigInfo": "Control CounterState",
    "WdtControlRequest": f"Trigger ControlTime {UNITS} CounterClear",
    "WdtCountControl": "Result",
    "WdtControlResult": f"Result State {UNITS}",
}
SIGNAL = {"Red": 1, "Yellow": 2, "Green": 0, "Blue": 0, "White": 0, "Buzzer": 1, "WdtState": 9}
INPUTS = {f"Input{number}": int(number in (1, 8)) for number in range(1, 9)}
IN_DATABASE = device(ADDRESS, "wdpro-database", "wdpro-database")


def stored(tenant, aspect):
    return untimed(tenant.records(WDT, aspect))


def check_status(tenant, time_counter):
    delay = {"TimeCounter": time_counter}
    assert stored(tenant, "WdtSignal") == [SIGNAL | delay]
    assert stored(tenant, "WdtExtInput") == [INPUTS | delay]
    assert stored(tenant, "WdtSerialData") == [{"SerialData": "ABC"} | delay]


def test_the_first_event_makes_all_eight_aspects(tenant, host, output):
    assert kinds(output, host.add(TRANSMITTER, UPLINKS["get_counter"])) == ["done"]
    assert tenant.asset(WDT)["typeId"] == "acme.PatWdt01"
    made = {
        aspect["name"]: tenant.aspect_types[aspect["aspectTypeId"]]["variables"]
        for aspect in tenant.asset_types["acme.PatWdt01"]["aspects"]
    }
    assert {
        name: " ".join(variable["name"] for variable in variables) for name, variables in made.items()
    } == MANUAL
    others = {
        variable["name"]: variable["dataType"]
        for variables in made.values()
        for variable in variables
        if variable["dataType"] != "INT"
    }
    assert others == {"SerialData": "STRING", "Count": "LONG"}
    assert stored(tenant, "WdtCount") == [{"Count": 4294967295}]


def test_frames_from_the_socket_are_mapped(tenant, host, output):
    frames = [
        status("0204010101 01 09 81 03 07 414243" + "ff" * 57),
        UPLINKS["pro_info"],
        UPLINKS["get_display"],
    ]
    kinds(output, *(host.add(TRANSMITTER, frame) for frame in frames))
    check_status(tenant, 0)
    assert stored(tenant, "WdtConfigInfo") == [{"Control": 1, "CounterState": 1}]
    assert stored(tenant, "WdtControlResult") == [
        {"State": 1, "Red": 0, "Yellow": 16, "Green": 17, "Blue": 18, "White": 19, "Buzzer": 18}
    ]


def test_modbus_registers_are_mapped(tenant, host, output):
    registers = f"{ADDRESS} 0001 0002 0000 0000 0000 0001 0009 0001e240 0081 0007 414243" + "00" * 57
    context = {"map": "wdpro", "request": "00010000000601030000002d"}
    data = codec.decode("modbus-tcp", bytes.fromhex(f"00010000005d01035a {registers}"), context=context).data
    kinds(output, host.add(device(ADDRESS, "modbus-tcp", "wdpro-modbus", "receiver"), data))
    check_status(tenant, 0)
    assert stored(tenant, "WdtCount") == [{"Count": 123456}]


def test_database_rows_are_mapped(tenant, host, output):
    kinds(output, host.add(IN_DATABASE, ROWS["signals"]), host.add(IN_DATABASE, ROWS["counter"]))
    check_status(tenant, 5)
    assert stored(tenant, "WdtCount") == [{"Count": 4294967295}]


def test_delayed_changes_that_arrive_in_one_second_stay_apart_and_in_order(tenant, host, output):
    for delay in (5, 2, 0):
        kinds(output, host.add(IN_DATABASE, ROWS["signals"][:-1] + bytes([delay]), at=10 - delay))
    assert [(record["_time"][17:], record["TimeCounter"]) for record in tenant.records(WDT, "WdtSignal")] == [
        ("09.995Z", 5),
        ("09.998Z", 2),
        ("10.000Z", 0),
    ]


def test_a_disconnection_replaces_the_lights_of_the_same_second(tenant, host, output):
    kinds(output, host.add(TRANSMITTER, status(), at=1))
    assert "White" not in stored(tenant, "WdtSignal")[0]  # It is "unused", which has no code.
    kinds(output, host.add(TRANSMITTER, UPLINKS["disconnected"], at=1))
    assert stored(tenant, "WdtSignal") == [{"WdtState": 0, "TimeCounter": 0}]


def test_serial_data_is_sent_once_for_each_number_even_after_a_restart(tenant, host):
    for number in (7, 7, 8, 8):
        with output_to(tenant, host) as output:
            item = host.add(TRANSMITTER, status(f"0204010101 01 09 81 02 {number:02x} 41fe" + "ff" * 58))
            assert kinds(output, item) == ["done"]
    found = [
        (record["_time"][17:19], record["SerialData"]) for record in tenant.records(WDT, "WdtSerialData")
    ]
    assert found == [("01", "Aþ"), ("03", "Aþ")]


def test_a_receiver_and_stray_rows_get_no_asset(tenant, host, output):
    receiver = host.add(device("receiver", "wdpro", "wdpro"), UPLINKS["list_transmitters"])
    stray = host.add(IN_DATABASE | {"id": "strays-line"}, ROWS["counter"])
    assert kinds(output, receiver, stray) == ["done", "done"]
    assert tenant.requests == []
