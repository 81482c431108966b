"""A site's time zone and shifts, and what its machines' lamps mean."""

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

Meaning = Literal["running", "stopped", "waiting", "off"]
MEANINGS: tuple[Meaning, ...] = get_args(Meaning)
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_LAMPS = [lamp for family in FAMILIES for lamp in family.lamps]
_DAY_MINUTES = 24 * 60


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
    found = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][05])|(24):(00)", text)
    if not found:
        raise ValueError("must be a time such as 06:00, in steps of five minutes")
    return text.zfill(5)


def minutes_of(text: str) -> int:
    return 60 * int(text[:2]) + int(text[3:])


class Shift(Strict):
    name: Word
    start: Annotated[str, AfterValidator(_clock_time)]
    #: One that is not after `start` is on the next day.
    end: Annotated[str, AfterValidator(_clock_time)]
    #: Those on which it starts.
    days: list[Weekday] = Field(default_factory=lambda: list(WEEKDAYS), min_length=1, max_length=7)

    @property
    def minutes(self) -> int:
        """By the wall clock."""
        return (minutes_of(self.end) - minutes_of(self.start) - 1) % _DAY_MINUTES + 1


class Rule(Strict):
    lamp: Annotated[str, AfterValidator(_known_lamp)]
    #: Without it, both count.
    state: Literal["on", "flashing"] | None = None
    means: Meaning


def _usual_rules() -> list[Rule]:
    return [
        Rule(lamp="red", means="stopped"),
        Rule(lamp="amber", means="waiting"),
        Rule(lamp="green", means="running"),
    ]


class Site(Strict):
    #: `key=value`, or `key`. None for all other machines.
    tag: Label | None = None
    time_zone: Annotated[Word, AfterValidator(_known_zone)] = "UTC"
    shifts: list[Shift] = Field(default_factory=list, max_length=24)
    #: The first that fits holds.
    lamps: list[Rule] = Field(default_factory=_usual_rules, max_length=24)
    otherwise: Meaning = "off"

    @model_validator(mode="after")
    def _check_shifts_lie_apart(self) -> Self:
        for one, other in combinations(self.shifts, 2):
            for day, other_day in product(one.days, other.days):
                days_later = WEEKDAYS.index(other_day) - WEEKDAYS.index(day)
                later = (days_later * _DAY_MINUTES + minutes_of(other.start) - minutes_of(one.start)) % (
                    7 * _DAY_MINUTES
                )
                if later < one.minutes or 7 * _DAY_MINUTES - later < other.minutes:
                    raise ValueError(f"shifts: {one.name} and {other.name} overlap")
        return self

    def meaning(self, lamps: str) -> Meaning:
        lit = dict(one.partition("=")[::2] for one in lamps.split())
        fitting = (
            rule.means for rule in self.lamps if rule.lamp in lit and rule.state in (None, lit[rule.lamp])
        )
        return next(fitting, self.otherwise)


class Sites(Strict):
    sites: list[Site] = Field(default_factory=list, max_length=100)

    @model_validator(mode="after")
    def _check_tags_differ(self) -> Self:
        if len({site.tag or None for site in self.sites}) < len(self.sites):
            raise ValueError("sites: two have the same tag")
        return self

    def of(self, device: Device) -> Site:
        tagged = (site for site in self.sites if site.tag and device.has_tag(site.tag))
        return next(tagged, None) or next((site for site in self.sites if not site.tag), None) or Site()


def read_sites(connection: sa.Connection) -> Sites:
    return Sites.model_validate(read_note(connection, "production", "sites") or {"sites": [{}]})


def save_sites(connection: sa.Connection, sites: Sites, by: str) -> None:
    if changes := audit.differences(read_sites(connection).model_dump(), sites.model_dump()):
        save_note(connection, "production", "sites", sites.model_dump())
        audit.record(connection, by, "machines.settings", None, changes)
