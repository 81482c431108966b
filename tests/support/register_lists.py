"""A vendor's register list, and a pymodbus device that holds its values."""

import base64
import io

import openpyxl

from tests.support.modbus_server import pymodbus_device

#: It counts from 1, names no table, has a type code, and does not say that its factors are divisors.
ROWS = [
    ["Energy meter EM-3, register list"],
    ["Register", "Parameter", "Data type", "Factor", "Unit", "Notes"],
    [1, "Voltage", "FLOAT", 1, "V", "Phase to neutral"],
    [3, "Energy", "UINT32", 100, "kWh", "Import"],
    [5, "Température", "T2", 10, "°C", "Inside"],
]
#: With the low word first. IEEE 754 gives 0x43668000 for 230.5, and 123456 is 0x0001E240.
REGISTERS = [0x8000, 0x4366, 0xE240, 0x0001, 0xFFCE]
VALUES = {"Voltage": 230.5, "Energy": 1234.56, "Température": -5.0}
OPTIONS = {
    "columns": {
        "name": "Parameter",
        "address": "Register",
        "type": "Data type",
        "unit": "Unit",
        "divisor": "Factor",
    },
    "types": {"T2": "int16"},
    "table": "input",
    "order": "CDAB",
    "address_offset": -1,
}


def meter_unit(unit):
    return pymodbus_device(unit, input={0: REGISTERS})


def as_csv(rows=ROWS, delimiter=",", encoding="utf-8"):
    return "".join(delimiter.join(map(str, row)) + "\r\n" for row in rows).encode(encoding)


def as_workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def map_content(content, name="list.csv"):
    return {"name": name, "base64": base64.b64encode(content).decode()}


def meter_table(device="meter", **keys):
    return {"id": device, "driver": "modbus", "map_content": map_content(as_csv()), **OPTIONS, **keys}
