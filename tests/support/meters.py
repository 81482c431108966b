"""A small Modbus meter whose blocks give replies of one shape, and the table that reaches it."""

from codec.registers import resolve_map
from integrations.simulators.wired.modbus import ModbusDevice

MAP = """name,table,address,type,access
flow,input,0,uint16,r
level,input,50,uint16,r
setpoint,holding,100,uint16,rw
"""
VALUES = {"flow": 111, "level": 222, "setpoint": 333}


def meter(unit=1, framing="rtu"):
    return ModbusDevice(resolve_map(MAP), unit, framing, VALUES)


def meter_table(folder, unit=1, framing="rtu", **keys):
    path = folder / "meter.csv"
    path.write_text(MAP)
    table = {"id": f"meter-{unit}", "driver": "modbus", "framing": framing, "unit": unit, "map": str(path)}
    return table | {"poll_s": 0.05} | keys


def write(**values):
    return {"command": "write", "values": values}


def history(host, name, device="meter-1"):
    """Every stored value of that name."""
    return [data["values"][name]["value"] for data in host.decoded(device) if name in data["values"]]
