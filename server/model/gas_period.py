"""A period of the gas account that has been closed."""

from dataclasses import dataclass

from codec.base import Json


@dataclass(frozen=True)
class GasPeriod:
    id: int
    name: str
    start: int
    until: int
    #: It covers only the compartments that had this tag.
    tag: str | None
    closed_at: int
    closed_by: str
    #: As it was reported, in the form that the API shows.
    total: Json
