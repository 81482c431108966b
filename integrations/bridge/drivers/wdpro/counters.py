"""Tells the value that `set_counter` has given a counter from a count of parts.

The receiver learns of the new value with a delay, and dates it by its own clock. So neither the order nor the
times of its frames show which side of the command they belong to, but their values do.
"""

from dataclasses import dataclass, field

from codec.base import Json


@dataclass(slots=True)
class Counters:
    """Tracks each transmitter's counter, by its address. The fields are saved across restarts."""

    #: Its last value, except for that in `given`.
    before: dict[str, int] = field(default_factory=dict)
    #: The value that it was told to take, until it has counted on.
    given: dict[str, int] = field(default_factory=dict)

    def expect(self, address: str, value: int) -> None:
        """Record the value of a `set_counter`."""
        if self.given.get(address, value) != value:
            self.before[address] = self.given[address]
        self.given[address] = value

    def is_outdated(self, data: Json) -> bool:
        """Return whether the frame is a reply that still has the value from before `set_counter`."""
        address, value = data["ieee_address"], data.get("counter")
        is_other = self.given.get(address, value) != value
        return (
            is_other
            and data["type"] == "response"
            and value is not None
            and value == self.before.get(address)
        )

    def note(self, data: Json) -> Json | None:
        """Record the frame's counter. Return the codec context that marks a value that was set."""
        address = data["ieee_address"]
        given = self.given.get(address)
        if given is not None and (data["command"] == "set_counter" or data.get("counter") == given):
            return {"counter_set": given}
        if "counter" in data:
            self.before[address] = data["counter"]
            self.given.pop(address, None)
        return None
