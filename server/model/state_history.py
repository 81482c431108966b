"""The stored history of a value with few states, such as a lamp, or of a counter."""

from typing import Any, NamedTuple, TypedDict

from server.model.quantity import States


class DaySamples(TypedDict, total=False):
    """One value's samples in one UTC day. The keys are a stored format. A day without samples is empty."""

    #: For each sample, the milliseconds since the start of the day.
    times: list[int]
    #: The different states of the day, and for each sample the index of its state in that list.
    states: list[Any]
    numbers: list[int]
    #: A counter's sample covers a few minutes: its first reading, the parts made, and its last reading.
    #: The first reading is -1 if the counter was set to it.
    firsts: list[int]
    parts: list[int]
    lasts: list[int]
    #: If the value had too many different states on that day, this is the only key.
    has_many: bool


#: By the value's name and the start of the day.
StateDays = dict[tuple[str, int], DaySamples]


class GivenReason(NamedTuple):
    """The reason that an operator gave for a machine's stop, with the time that the stop had then."""

    start: int
    end: int
    code: str
    #: The name that the reason had then.
    name: str


class ContactRecord(NamedTuple):
    """A time at which a link lost a wired device, reached it again, or learned its states from a backlog."""

    time: int
    is_in_contact: bool
    #: Set only for states from a backlog.
    states: States | None = None
