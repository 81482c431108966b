"""GD-20-W commands that many tests send."""

LOW_ALARM = {"command": "set_process_alarms", "channel": 0, "low_threshold": {"value": 5.8}}
#: The manual's example 4.3.1.
MAIN = {
    "measurement_period_s": 180,
    "transmission_multiplier": 3,
    "alarm_measurement_period_s": 60,
    "alarm_transmission_multiplier": 18,
}
SET_MAIN = {"command": "set_main_config", **MAIN}
GET_MAIN = {"command": "get_main_config"}
RESET = {"command": "factory_reset"}


def switch(**channels):
    """Return a command that switches channels on or off, as in `switch(c0=True, c4=False)`."""
    switches = [{"channel": int(name[1:]), "enabled": enabled} for name, enabled in channels.items()]
    return {"command": "set_channels", "channels": switches}
