"""A compartment whose sensor reports up to the present."""

from tests.support.sensor import Sensor, stamp

DAY = 1440


def density(value, config_id=0):
    """Return a data frame with this density on channel 3, whose range is 0 to 10 kg/m³."""
    return f"01{config_id:02x}03{2500 + round(1000 * value):04x}"


class GasSensor(Sensor):
    """A density sensor whose history began `days` ago."""

    def __init__(self, api, days, *identity):
        super().__init__(api, *identity)
        self.first = self.now(24 * days).minute
        self.config_id = 0
        self.introduce()

    def report(self, value_on, first, last, a_day=1):
        self.api.ingest_all(
            self.body(density(value_on(step / a_day), self.config_id), minute=self.first + step * DAY / a_day)
            for step in range(int(first * a_day) + 1, int(last * a_day) + 1)
        )
        return self

    def watch_for(self, low):
        command = {"command": "set_process_alarms", "channel": 3, "low_threshold": {"value": low}}
        self.config_id = self.apply(command)["transaction_id"]
        return self

    def day(self, number):
        return stamp(self.first + number * DAY)

    def trend(self):
        return self.api.get(f"/v1/devices/{self.id}/trend")

    def leaks(self):
        return self.conditions(active="true", kind="leak")

    def record(self, kind, day, status=201, **record):
        record |= {"kind": kind, "time": self.day(day)}
        return self.api.post(f"/v1/devices/{self.id}/gas-records", record, status=status)

    def account(self):
        """Return the sensor's entry in the gas account."""
        (found,) = [
            entry for entry in self.api.caught_up("/v1/emissions")["devices"] if entry["device"] == self.id
        ]
        return found

    def refill(self, status=201, **record):
        return self.api.post(f"/v1/devices/{self.id}/refills", record, status=status)
