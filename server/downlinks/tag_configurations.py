"""Desired configurations by tag. They also hold for the devices that get the tag later.

A request configures the tag's present devices and stores the settings. A device that gets the tag later, or
that could not take the settings yet, is put on a queue, and a background job configures it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple, TypedDict

from pydantic import Field

from codec.base import CodecError, Json
from server.base.errors import Conflict, Invalid, NotFound
from server.base.periodic import DeviceFaults
from server.conditions.tag_configurations import attempt_digest, inherit_configurations, tags_to_attempt
from server.downlinks.desired import DesiredChange, change_desired, configurator_of
from server.downlinks.ledger import Ledger
from server.families import FAMILIES
from server.model.device import Device
from server.model.downlink import Downlink
from server.model.tag_configuration import TagConfiguration, TagProgress
from server.store import Store, audit
from server.store.devices import ids_with_tag
from server.store.reviews import request_review_of_tag
from server.store.tag_configurations import (
    lock_tag_configurations,
    queued_for_configuration,
    remove_from_configuration_queue,
    save_tag_configuration,
    stored_tag_configurations,
)

MAX_TAGS = 200


class FleetChange(DesiredChange):
    tag: str = Field(min_length=1)


class DeviceResult(TypedDict):
    """What a change by tag did to one device."""

    device: str
    downlinks: list[Json]
    errors: list[str]


class FleetResult(TypedDict):
    devices: list[DeviceResult]
    warnings: list[str]


class _Configured(NamedTuple):
    downlinks: list[Downlink]
    traits: dict[str, str]


def set_desired_by_tag(ledger: Ledger, change: FleetChange, by: str) -> FleetResult:
    """Apply the change to every device with the tag, and keep it for later ones.

    One device's error does not stop the others.
    """
    if not _tagged(ledger.store, change.tag):
        raise NotFound(f"no device has the tag {change.tag[:100]!r}")
    # A change that no device could ever take would keep the tag's other settings from later devices.
    is_kept = not change.dry_run and any(
        family.configurator.could_be_taken(change.settings) for family in FAMILIES if family.configurator
    )
    if is_kept:
        _store_change(ledger.store, change, by)

    results: list[DeviceResult] = []
    traits: dict[str, Counter[str]] = defaultdict(Counter)
    # They are listed again, because a device that has just got the tag has not seen the stored change.
    for device_id in _tagged(ledger.store, change.tag):
        try:
            configured = _configure(ledger, device_id, change, by)
        except NotFound:  # It was deleted in the meantime.
            continue
        except (CodecError, Conflict) as error:
            if is_kept:
                _record_failure(ledger, device_id, change.tag, error)
            results.append(DeviceResult(device=device_id, downlinks=[], errors=error.errors))
            continue
        downlinks = [entry.view() for entry in configured.downlinks]
        results.append(DeviceResult(device=device_id, downlinks=downlinks, errors=[]))
        for trait, value in configured.traits.items():
            traits[trait][value] += 1
    if is_kept:
        _store_traits(ledger.store, change.tag, {trait: sorted(counts) for trait, counts in traits.items()})
    warnings = [_mixture_warning(trait, counts) for trait, counts in traits.items() if len(counts) > 1]
    return FleetResult(devices=results, warnings=warnings)


def remove_tag_configuration(store: Store, tag: str, by: str) -> None:
    """Stop configuring the devices that get the tag. Those that have the settings keep them."""
    with store.write() as connection:
        lock_tag_configurations(connection)
        removed = [known for known in stored_tag_configurations(connection) if known.tag == tag]
        if not removed:
            raise NotFound(f"the tag {tag[:100]!r} has no desired configuration")
        for known in removed:
            save_tag_configuration(connection, known._replace(settings={}))
        audit.record(connection, by, "configuration.remove_tag", None, {"tag": tag})
        request_review_of_tag(connection, tag)  # That ends the conditions of the devices that were waiting.


def configure_queued(ledger: Ledger) -> Iterator[None]:
    """Try to give each queued device the configurations of its tags, yielding after each device."""
    with ledger.store.read() as connection:
        queued = queued_for_configuration(connection)
    with DeviceFaults() as faults:
        for device_id in queued:
            with faults.of(device_id), suppress(NotFound):
                while _attempt_next_tag(ledger, device_id):
                    pass
            yield


def _tagged(store: Store, tag: str) -> list[str]:
    with store.read() as connection:
        return ids_with_tag(connection, tag)


def _attempt_next_tag(ledger: Ledger, device_id: str) -> bool:
    """Try one configuration that the device lacks.

    If there is none, take it off the queue and return False.
    """
    tag = ""
    try:
        with ledger.device(device_id) as (connection, device):
            stored = stored_tag_configurations(connection)
            inherit_configurations(device, stored)
            if not (tags := tags_to_attempt(device)):
                remove_from_configuration_queue(connection, device.id)
                return False
            tag = tags[0]
            configuration = _configuration_for(device, tag, stored)
            if configuration is None:
                raise Conflict("it is for devices with another codec")
            traits = configurator_of(device).traits(device, configuration.settings)
            _check_traits(traits, configuration)
            _check_agreement(device, configuration, stored)
            change_desired(
                ledger, connection, device, DesiredChange(**configuration.settings), configuration.set_by
            )
            device.configuration["tags"][tag] = TagProgress(is_applied=True)
    except (CodecError, Conflict, Invalid) as error:
        _record_failure(ledger, device_id, tag, error)
        return True
    # If no device could take the settings when they were requested, the first one that does is the model.
    if unknown := {trait: [value] for trait, value in traits.items() if trait not in configuration.traits}:
        _store_traits(ledger.store, tag, unknown)
    return True


def _configure(ledger: Ledger, device_id: str, change: FleetChange, by: str) -> _Configured:
    """Apply an operator's change to one device, together with what it still lacks of the tag's settings."""
    with ledger.device(device_id, change.dry_run) as (connection, device):
        configurator = configurator_of(device)
        stored = _configuration_for(device, change.tag, stored_tag_configurations(connection))
        all_settings = configurator.combine(stored.settings if stored else {}, change.settings)
        progress = device.configuration.setdefault("tags", {})
        settings = change.settings if progress.get(change.tag, {}).get("is_applied") else all_settings
        entries = change_desired(
            ledger, connection, device, DesiredChange(dry_run=change.dry_run, **settings), by
        )
        progress[change.tag] = TagProgress(is_applied=True)
        return _Configured(entries, configurator.traits(device, all_settings))


def _record_failure(ledger: Ledger, device_id: str, tag: str, error: Exception) -> None:
    with suppress(NotFound), ledger.device(device_id) as (connection, device):
        inherit_configurations(device, stored_tag_configurations(connection))
        if tag in (progress := device.configuration.get("tags", {})):
            progress[tag] = TagProgress(error=str(error), attempted_with=attempt_digest(device))


def _configuration_for(device: Device, tag: str, stored: list[TagConfiguration]) -> TagConfiguration | None:
    return next((known for known in stored if (known.tag, known.codec) == (tag, device.codec)), None)


def _check_agreement(device: Device, configuration: TagConfiguration, stored: list[TagConfiguration]) -> None:
    """Raise Conflict if the result would depend on the order in which the device's new tags are taken."""
    combine, settings = configurator_of(device).combine, configuration.settings
    for tag, progress in device.configuration["tags"].items():
        other = None if progress.get("is_applied") else _configuration_for(device, tag, stored)
        if other and combine(settings, other.settings) != combine(other.settings, settings):
            raise Conflict(
                f"it disagrees with that of the tag {tag}; "
                "send both configurations again, and last the one that is to hold"
            )


def _check_traits(traits: dict[str, str], configuration: TagConfiguration) -> None:
    """Raise Conflict if the settings would mean something else on this device than the operator has seen."""
    for trait, value in traits.items():
        if (expected := configuration.traits.get(trait)) and value not in expected:
            raise Conflict(
                f"{trait} is {value}, but was {' or '.join(expected)} on the tag's other devices; "
                "if the settings are right for this device too, send the tag's configuration again"
            )


def _mixture_warning(trait: str, counts: Counter[str]) -> str:
    values = ", and ".join(f"{value} on {count}" for value, count in counts.most_common())
    return f"{trait} is {values} of these devices, so the same level does not mean the same on all"


def _store_change(store: Store, change: FleetChange, by: str) -> None:
    """Add the change to the tag's stored settings, or raise Invalid."""
    with store.write() as connection:
        lock_tag_configurations(connection)
        stored = {(known.tag, known.codec): known for known in stored_tag_configurations(connection)}
        if len({change.tag, *(tag for tag, _ in stored)}) > MAX_TAGS:
            raise Conflict(f"at most {MAX_TAGS} tags can have a desired configuration")
        for family in FAMILIES:
            if not (family.configurator and family.codec):
                continue
            known = stored.get((change.tag, family.codec)) or TagConfiguration(
                change.tag, family.codec, {}, {}, by
            )
            settings = family.configurator.without_removals(
                family.configurator.combine(known.settings, change.settings)
            )
            if differences := audit.differences(known.settings, settings):
                save_tag_configuration(connection, known._replace(settings=settings, set_by=by))
                audit.record(
                    connection, by, "configuration.change_tag", None, {"tag": change.tag} | differences
                )


def _store_traits(store: Store, tag: str, seen: dict[str, list[str]]) -> None:
    with store.write() as connection:
        lock_tag_configurations(connection)
        for known in stored_tag_configurations(connection):
            if known.tag == tag:
                save_tag_configuration(connection, known._replace(traits=known.traits | seen))
