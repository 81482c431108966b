"""A small simulated Modbus meter, and its `[[links.devices]]` table.

The replies for its blocks have the same length, so a test can detect a reply that is matched to the wrong
request.
"""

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
    """Return every stored value with this name, oldest first."""
    return [data["values"][name]["value"] for data in host.decoded(device) if name in data["values"]]
