"""An operator's limit on a named value, as it is stored."""

from typing import Required, TypedDict

from integrations.outputs.conditions import Severity

#: A value that a limit with `equals` watches for.
LimitState = bool | float | str


class StoredLimit(TypedDict, total=False):
    """It has `above`, `below` or both; or else `equals`."""

    #: The name of the value.
    name: Required[str]
    above: float
    below: float
    equals: LimitState | list[LimitState]
    #: How long the value must stay beyond the limit before a condition is raised.
    for_s: float
    #: How far the value must come back before the condition ends.
    dead_band: float
    unit: str
    severity: Severity
    #: Set if the device has the limit through this tag.
    tag: str
