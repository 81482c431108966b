"""The UNECE codes of units, as listed in the OPC Foundation's UNECE_to_OPCUA.csv."""

NAMESPACE = "http://www.opcfoundation.org/UA/units/un/cefact"

#: A symbol with two usual meanings, such as "g" or "C", is left out.
_CODES = {
    **{"°C": "CEL", "°F": "FAH", "K": "KEL"},
    **{"Pa": "PAL", "hPa": "A97", "kPa": "KPA", "MPa": "MPA", "bar": "BAR", "mbar": "MBR"},
    **{"psi": "PS", "N/cm²": "E01"},
    **{"kg": "KGM", "kg/m³": "KMQ", "g/l": "GL", "mg/m³": "GP", "µg/m³": "GQ"},
    **{"mm": "MMT", "cm": "CMT", "m": "MTR", "km": "KMT", "°": "DD"},
    **{"l": "LTR", "L": "LTR", "m³": "MTQ", "l/s": "G51", "l/min": "L2", "m³/h": "MQH"},
    **{"ms": "C26", "s": "SEC", "min": "MIN", "h": "HUR", "d": "DAY", "Hz": "HTZ", "rpm": "RPM"},
    **{"mm/s": "C16", "m/s": "MTS", "km/h": "KMH", "m/s²": "MSK"},
    **{"mV": "2Z", "V": "VLT", "kV": "KVT", "mA": "4K", "A": "AMP", "µS/cm": "G42"},
    **{"W": "WTT", "kW": "KWT", "Wh": "WHR", "kWh": "KWH", "W/m²": "D54"},
    **{"VA": "D46", "kVA": "KVA", "var": "D44", "kvar": "KVR"},
    **{"lx": "LUX", "lux": "LUX", "dB": "2N", "%": "P1", "ppm": "59"},
}


def unit_id(symbol: str | None) -> int:
    """Return the UnitId, which is the code's letters read as a number, or -1 if the unit has no code here.

    See OPC 10000-8, 5.6.3.
    """
    return int.from_bytes(_CODES[symbol].encode()) if symbol in _CODES else -1
