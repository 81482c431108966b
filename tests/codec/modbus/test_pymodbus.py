"""Compare with pymodbus: both libraries build each message, and each reads the other's frame."""

import random

import pytest
from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse
from pymodbus.pdu import bit_message as bit
from pymodbus.pdu import diag_message as diag
from pymodbus.pdu import file_message as file
from pymodbus.pdu import mei_message as mei
from pymodbus.pdu import other_message as other
from pymodbus.pdu import register_message as register

import codec

FRAMERS = {"modbus-rtu": FramerRTU, "modbus-ascii": FramerAscii, "modbus-tcp": FramerSocket}
DIAGNOSTICS = {
    "restart_communications": "RestartCommunicationsOption",
    "return_diagnostic_register": "ReturnDiagnosticRegister",
    "change_ascii_delimiter": "ChangeAsciiInputDelimiter",
    "force_listen_only": "ForceListenOnlyMode",
    "clear_counters": "ClearCounters",
    "return_bus_message_count": "ReturnBusMessageCount",
    "return_bus_error_count": "ReturnBusCommunicationErrorCount",
    "return_bus_exception_count": "ReturnBusExceptionErrorCount",
    "return_server_message_count": "ReturnDeviceMessageCount",
    "return_server_no_response_count": "ReturnDeviceNoResponseCount",
    "return_server_nak_count": "ReturnDeviceNAKCount",
    "return_server_busy_count": "ReturnDeviceBusyCount",
    "return_bus_overrun_count": "ReturnDeviceBusCharacterOverrunCount",
    "clear_overrun_counter": "ClearOverrunCount",
}


def messages(rng, kind):
    """Yield pairs of a pymodbus message and our equivalent. `kind` is Request or Response."""

    def pymodbus_message(module, stem, **fields):
        return getattr(module, stem + kind)(**fields)

    is_request, address, word = kind == "Request", rng.randrange(60000), rng.randrange(65536)
    words = [rng.randrange(65536) for _ in range(rng.choice([1, 123, rng.randint(2, 122)]))]
    flags = [rng.random() < 0.5 for _ in range(rng.choice([1, 1968, rng.randint(2, 1967)]))]
    padded = flags + [False] * (-len(flags) % 8)
    for module, stem, function, key, items in [
        (bit, "ReadCoils", "read_coils", "bits", padded),
        (bit, "ReadDiscreteInputs", "read_discrete_inputs", "bits", padded),
        (register, "ReadHoldingRegisters", "read_holding_registers", "registers", words),
        (register, "ReadInputRegisters", "read_input_registers", "registers", words),
    ]:
        fields = {"address": address, "count": len(items)} if is_request else {key: items}
        yield pymodbus_message(module, stem, **fields), {"function": function, **fields}
    for module, stem, function, key, items in [
        (bit, "Coil", "write_coil", "bits", flags),
        (register, "Register", "write_register", "registers", words),
    ]:
        single = pymodbus_message(module, f"WriteSingle{stem}", address=address, **{key: items[:1]})
        yield single, {"function": function, "address": address, "value": items[0]}
        fields = {"address": address} | ({key: items} if is_request else {"count": len(items)})
        multiple = pymodbus_message(module, f"WriteMultiple{stem}s", **fields)
        yield multiple, {"function": f"{function}s", "count": len(items), **fields}
    echo = {"function": "diagnostics", "sub_function": "return_query_data", "data": f"{word:04x}"}
    yield pymodbus_message(diag, "ReturnQueryData", message=word.to_bytes(2)), echo
    for name, stem in DIAGNOSTICS.items():
        if is_request or name != "force_listen_only":
            yield (
                pymodbus_message(diag, stem, message=word),
                {"function": "diagnostics", "sub_function": name, "value": word},
            )
    if is_request:
        yield other.GetCommEventCounterRequest(), {"function": "get_event_counter"}
        yield other.GetCommEventLogRequest(), {"function": "get_event_log"}
        yield other.ReportDeviceIdRequest(), {"function": "report_server_id"}
        return
    counter = {"function": "get_event_counter", "status": "busy", "event_count": word}
    yield other.GetCommEventCounterResponse(status=False, count=word), counter
    log = {"function": "get_event_log", "status": "ready", "event_count": word, "message_count": address}
    log["events"] = [{"code": 4, "kind": "entered_listen_only", "flags": []}]
    yield other.GetCommEventLogResponse(event_count=word, message_count=address, events=[4]), log
    yield other.ReportDeviceIdResponse(identifier=b"AB"), {"function": "report_server_id", "data": "4142ff"}
    yield (
        ExceptionResponse(5, 6),
        {"function": "write_coil", "exception": "server_device_busy", "exception_code": 6},
    )


@pytest.mark.parametrize("name", FRAMERS)
@pytest.mark.parametrize(("direction", "kind"), [("downlink", "Request"), ("uplink", "Response")])
def test_frames_agree_with_pymodbus(name, direction, kind):
    rng, peer = random.Random(1), FRAMERS[name](DecodePDU(is_server=kind == "Request"))
    for _ in range(15):
        for message, data in messages(rng, kind):
            data["unit"] = message.dev_id = rng.randint(1, 247)
            if name == "modbus-tcp":
                data["transaction_id"] = message.transaction_id = rng.randrange(65536)
            frame, ours = peer.buildFrame(message), codec.encode(name, data, direction)
            assert ours == frame
            assert codec.decode(name, frame, direction).data == data
            assert codec.get(name).framer(direction).feed(frame) == [frame]
            used, read = peer.handleFrame(ours, 0, 0)
            assert (used, type(read), peer.buildFrame(read)) == (len(ours), type(message), frame)


@pytest.mark.parametrize("name", FRAMERS)
@pytest.mark.parametrize(
    ("direction", "message"),
    [
        ("downlink", other.ReadExceptionStatusRequest()),
        ("uplink", other.ReadExceptionStatusResponse(status=5)),
        ("downlink", file.ReadFileRecordRequest([file.FileRecord(file_number=1, record_length=2)])),
        ("downlink", file.WriteFileRecordRequest([file.FileRecord(file_number=1, record_data=b"ab")])),
        ("downlink", file.ReadFifoQueueRequest(address=3)),
        ("uplink", file.ReadFifoQueueResponse(values=[1, 2])),
        ("downlink", register.MaskWriteRegisterRequest(address=4, and_mask=0xF2, or_mask=0x25)),
        ("downlink", register.ReadWriteMultipleRegistersRequest(read_count=1, write_registers=[1])),
        ("uplink", register.ReadWriteMultipleRegistersResponse(registers=[1])),
        ("downlink", mei.ReadDeviceInformationRequest()),
    ],
)
def test_unsupported_functions_keep_their_bytes(name, direction, message):
    message.dev_id = 1
    frame = FRAMERS[name](DecodePDU(is_server=False)).buildFrame(message)
    data = codec.decode(name, frame, direction).data
    assert (data["function"], data["data"]) == (message.function_code, message.encode().hex())
    assert codec.encode(name, data, direction) == frame
    framer = codec.get(name).framer(direction)
    assert framer.feed(frame) + framer.settle() == [frame]
