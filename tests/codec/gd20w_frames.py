"""The example frames of WIKA's protocol description, by section, and the device that they describe."""

UPLINKS = {
    "3.2.1": "0104001254012135041754",
    "3.3.1": "0307000109bf",
    "3.4.1": "0405000400",
    "3.5.1": "05020001",
    "3.6.1": "060120040000003c00050000003c000100",
    "3.7.1": "070015400200010050484f454e49585f4642000407030a0101176e040c03076400000000000000",
    "3.8.1": "080063",
    "3.9.1": "090000000000414000000000000048435000c220000042a00000"
    "00000000412000000000000043480000bf8000003f800000",
}
DOWNLINKS = {
    "4.2.1": "0001",
    "4.3.1": "0702000000b400030000003c001200",
    "4.4.1": "0104",
    "4.5.1": "010500",
    "4.6.1": "01110211001301",
    "4.7.1": "0120000064802000",
    "4.8.1": "014001",
}
CONTEXT = {
    "channels": [
        {"channel": 0, "min": 0, "max": 12, "unit": "bar", "measurand": "pressure_absolute"},
        {"channel": 1, "min": 0, "max": 200000, "unit": "Pa", "measurand": "pressure_gauge"},
        {"channel": 2, "min": -40, "max": 80, "unit": "°C", "measurand": "temperature"},
        {"channel": 3, "min": 0, "max": 10, "unit": "kg/m³", "measurand": "density"},
        {"channel": 4, "min": 0, "max": 200, "unit": "kPa", "measurand": "pressure_absolute"},
        {"channel": 5, "min": -1, "max": 1, "unit": "bar", "measurand": "pressure_gauge"},
    ]
}
