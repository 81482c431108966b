"""A site's time zone, shifts and reasons for stops, and what its machines' lamps mean."""

import re
from itertools import combinations, product
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import sqlalchemy as sa
from pydantic import AfterValidator, Field, model_validator

from codec.validation import Strict, one_of
from server.families import FAMILIES
from server.families.labels import Label, Word
from server.model.device import Device
from server.store import audit
from server.store.notes import read_note, save_note
from server.store.reviews import request_review_of_stale

MachineState = Literal["running", "stopped", "waiting", "off"]
MACHINE_STATES: tuple[MachineState, ...] = get_args(MachineState)
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
DAY_MINUTES = 24 * 60

_WEEK_MINUTES = 7 * DAY_MINUTES
_LAMPS = [lamp for family in FAMILIES for lamp in family.lamps]


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("must be a name such as Europe/Berlin or Asia/Tokyo") from None
    return name


def _known_lamp(name: str) -> str:
    if name not in _LAMPS:
        raise ValueError(one_of(_LAMPS))
    return name


def _clock_time(text: str) -> str:
    if not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][05]|24:00", text):
        raise ValueError("must be a time such as 06:00, in steps of five minutes")
    return text.zfill(5)


def minutes_of(text: str) -> int:
    """Convert a time such as `06:30` to minutes since midnight."""
    return 60 * int(text[:2]) + int(text[3:])


class Shift(Strict):
    name: Word
    start: Annotated[str, AfterValidator(_clock_time)]
    #: If this is not after `start`, the shift ends on the next day.
    end: Annotated[str, AfterValidator(_clock_time)]
    #: The days on which the shift starts.
    days: list[Weekday] = Field(default_factory=lambda: list(WEEKDAYS), min_length=1, max_length=7)

    @property
    def minutes(self) -> int:
        """The shift's length by the wall clock, which is at most a day."""
        return (minutes_of(self.end) - minutes_of(self.start)) % DAY_MINUTES or DAY_MINUTES

    @property
    def weekly_starts(self) -> list[int]:
        """The shift's starts, in minutes since Monday 00:00."""
        return [WEEKDAYS.index(day) * DAY_MINUTES + minutes_of(self.start) for day in self.days]

    def overlaps(self, other: "Shift") -> bool:
        for start, other_start in product(self.weekly_starts, other.weekly_starts):
            minutes_later = (other_start - start) % _WEEK_MINUTES
            if minutes_later < self.minutes or _WEEK_MINUTES - minutes_later < other.minutes:
                return True
        return False


class Rule(Strict):
    lamp: Annotated[str, AfterValidator(_known_lamp)]
    #: None matches a lamp that is on or flashing.
    state: Literal["on", "flashing"] | None = None
    means: MachineState


class Reason(Strict):
    #: Stops refer to this, so the name can change.
    code: Word
    name: Word


def _default_rules() -> list[Rule]:
    return [
        Rule(lamp="red", means="stopped"),
        Rule(lamp="amber", means="waiting"),
        Rule(lamp="green", means="running"),
    ]


class Site(Strict):
    #: The tag of the site's machines, as `key=value` or `key`. A site without a tag has all other machines.
    tag: Label | None = None
    time_zone: Annotated[Word, AfterValidator(_known_zone)] = "UTC"
    shifts: list[Shift] = Field(default_factory=list, max_length=24)
    #: The first rule that matches decides the machine's state.
    lamps: list[Rule] = Field(default_factory=_default_rules, max_length=24)
    otherwise: MachineState = "off"
    reasons: list[Reason] = Field(default_factory=list, max_length=100)

    @model_validator(mode="after")
    def _check_codes_differ(self) -> Self:
        for reason, other in combinations(self.reasons, 2):
            if reason.code == other.code:
                raise ValueError(f"reasons: two have the code {reason.code}")
        return self

    @model_validator(mode="after")
    def _check_shifts_do_not_overlap(self) -> Self:
        for shift, other in combinations(self.shifts, 2):
            if shift.overlaps(other):
                raise ValueError(f"shifts: {shift.name} and {other.name} overlap")
        return self

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    @property
    def reason_names(self) -> dict[str, str]:
        """The name of each reason, by its code."""
        return {reason.code: reason.name for reason in self.reasons}

    def machine_state(self, lit_lamps: str) -> MachineState:
        """Return what the lamps mean. `lit_lamps` is text such as `red=flashing green=on`."""
        lit = {lamp: state for lamp, _, state in (item.partition("=") for item in lit_lamps.split())}
        for rule in self.lamps:
            if rule.lamp in lit and rule.state in (None, lit[rule.lamp]):
                return rule.means
        return self.otherwise


class Sites(Strict):
    sites: list[Site] = Field(default_factory=list, max_length=100)

    @model_validator(mode="after")
    def _check_tags_differ(self) -> Self:
        if len({site.tag or None for site in self.sites}) < len(self.sites):
            raise ValueError("sites: two have the same tag")
        return self

    def of(self, device: Device) -> Site:
        """Return the first site whose tag the device has, or else the site without a tag, or the defaults."""
        for site in self.sites:
            if site.tag and device.has_tag(site.tag):
                return site
        return next((site for site in self.sites if not site.tag), None) or Site()


def read_sites(connection: sa.Connection) -> Sites:
    return Sites.model_validate(read_note(connection, "production", "sites") or {"sites": [{}]})


def save_sites(connection: sa.Connection, sites: Sites, by: str) -> None:
    """Save the settings if they have changed, and record the change in the audit trail."""
    if changes := audit.differences(read_sites(connection).model_dump(), sites.model_dump()):
        save_note(connection, "production", "sites", sites.model_dump())
        audit.record(connection, by, "machines.settings", None, changes)
        request_review_of_stale(connection)  # A machine that is switched off may be in a shift now.
