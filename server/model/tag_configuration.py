"""A desired configuration for every device that has a tag, now or later."""

from typing import NamedTuple, TypedDict

from codec.base import Json


class TagConfiguration(NamedTuple):
    """The settings that are desired for a tag's devices of one codec."""

    #: `key=value`, or `key` for any value.
    tag: str
    codec: str
    #: In the form of a change, which the device's family reads.
    settings: Json
    #: What the settings were meant for, such as each channel's measurand: the values that each trait had on
    #: the devices that got them from the operator.
    traits: dict[str, list[str]]
    set_by: str


class TagProgress(TypedDict, total=False):
    """How far one device is with one tag's configuration. It is empty until the first attempt."""

    is_applied: bool
    #: Why the last attempt failed.
    error: str
    #: A digest of the device at that attempt. There is no point in another attempt until it changes.
    attempted_with: str
