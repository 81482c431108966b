"""The codes and limits of the Modbus Application Protocol, V1.1b3."""

from codec.registers import tables as data_model

FUNCTIONS = {
    0x01: "read_coils",
    0x02: "read_discrete_inputs",
    0x03: "read_holding_registers",
    0x04: "read_input_registers",
    0x05: "write_coil",
    0x06: "write_register",
    0x08: "diagnostics",
    0x0B: "get_event_counter",
    0x0C: "get_event_log",
    0x0F: "write_coils",
    0x10: "write_registers",
    0x11: "report_server_id",
}
FUNCTION_CODES = {name: code for code, name in FUNCTIONS.items()}
#: Added to the function code in an exception reply.
EXCEPTION_FLAG = 0x80

READ_FUNCTIONS = {
    "coil": "read_coils",
    "discrete": "read_discrete_inputs",
    "holding": "read_holding_registers",
    "input": "read_input_registers",
}
WRITE_ONE_FUNCTIONS = {"coil": "write_coil", "holding": "write_register"}
WRITE_MANY_FUNCTIONS = {"coil": "write_coils", "holding": "write_registers"}
#: The table that each function reads or writes.
TABLES = {
    function: table
    for functions in (READ_FUNCTIONS, WRITE_ONE_FUNCTIONS, WRITE_MANY_FUNCTIONS)
    for table, function in functions.items()
}
#: The key that holds a table's items in a message.
ITEM_KEYS = {name: "bits" if table.holds_bits else "registers" for name, table in data_model.TABLES.items()}

#: The maximum number of bits or registers in one frame. The minimum is 1.
MAX_COUNTS = {
    **{function: data_model.TABLES[table].max_read for table, function in READ_FUNCTIONS.items()},
    **{function: data_model.TABLES[table].max_written for table, function in WRITE_MANY_FUNCTIONS.items()},
}
MAX_PDU_BYTES = 253
MAX_EVENTS = 64
LAST_ADDRESS = data_model.LAST_ADDRESS
BROADCAST_UNIT = 0
LAST_SERIAL_UNIT = 247

EXCEPTIONS = {
    0x01: "illegal_function",
    0x02: "illegal_data_address",
    0x03: "illegal_data_value",
    0x04: "server_device_failure",
    0x05: "acknowledge",
    0x06: "server_device_busy",
    0x07: "negative_acknowledge",
    0x08: "memory_parity_error",
    0x0A: "gateway_path_unavailable",
    0x0B: "gateway_target_failed_to_respond",
}
EXCEPTION_CODES = {name: code for code, name in EXCEPTIONS.items()}

SUB_FUNCTIONS = {
    0x00: "return_query_data",
    0x01: "restart_communications",
    0x02: "return_diagnostic_register",
    0x03: "change_ascii_delimiter",
    0x04: "force_listen_only",
    0x0A: "clear_counters",
    0x0B: "return_bus_message_count",
    0x0C: "return_bus_error_count",
    0x0D: "return_bus_exception_count",
    0x0E: "return_server_message_count",
    0x0F: "return_server_no_response_count",
    0x10: "return_server_nak_count",
    0x11: "return_server_busy_count",
    0x12: "return_bus_overrun_count",
    0x14: "clear_overrun_counter",
}
LOOP_BACK = SUB_FUNCTIONS[0x00]
LISTEN_ONLY = SUB_FUNCTIONS[0x04]
#: These carry one 16-bit `value`; loop back and the reserved ones carry any `data`.
VALUE_SUB_FUNCTIONS = tuple(name for name in SUB_FUNCTIONS.values() if name != LOOP_BACK)
#: The sub-functions whose reply repeats the request.
ECHOED_SUB_FUNCTIONS = tuple(SUB_FUNCTIONS[code] for code in (0x00, 0x01, 0x03, 0x0A, 0x14))

STATUSES = {0x0000: "ready", 0xFFFF: "busy"}
