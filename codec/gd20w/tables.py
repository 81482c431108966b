"""The protocol's numeric codes and their names."""

PRODUCT_ID = 0x15
CHANNELS = range(6)
LAST_TRANSACTION_ID = 31
BATTERY_ERROR = 0x7F

UNITS = {
    0x01: "°C",
    0x02: "°F",
    0x03: "K",
    0x07: "bar",
    0x0A: "Pa",
    0x0C: "kPa",
    0x0D: "MPa",
    0x0E: "psi",
    0x11: "N/cm²",
    0x6E: "kg/m³",
    0x73: "g/l",
}
MEASURANDS = {
    0x01: "temperature",
    0x03: "pressure_gauge",
    0x04: "pressure_absolute",
    0x17: "density",
    0x18: "density_gauge_20c",
    0x19: "density_absolute_20c",
}
GASES = ("SF6", "N2", "CF4", "O2", "CO2", "Novec4710", "He", "Ar")

# In the order of their numbers in an alarm (3.3) and of their bits and values in the settings (4.7).
PROCESS_ALARMS = (
    "low_threshold",
    "high_threshold",
    "falling_slope",
    "rising_slope",
    "low_threshold_delayed",
    "high_threshold_delayed",
)
TECHNICAL_ALARMS = {
    0: "modbus_communication_error",
    1: "pressure_above_limit",
    3: "temperature_below_limit",
    4: "temperature_above_limit",
    5: "sensor_communication_error",
    6: "gas_liquefaction",
    7: "density_above_limit",
    10: "recurring_modbus_communication_error",
}
DEVICE_ALARMS = {0: "low_battery", 2: "duty_cycle", 3: "configuration_error"}
STATUSES = {
    0x20: "applied",
    0x30: "rejected",
    0x40: "discarded",
    0x60: "command_succeeded",
    0x70: "command_failed",
}
