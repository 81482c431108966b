"""Which of its tags' desired configurations a device still lacks, and the condition that says so.

`downlinks/tag_configurations.py` sends them.
"""

import hashlib
from collections.abc import Iterable, Iterator

from pydantic_core import to_json

from server.families import family_of
from server.model.device import Device
from server.model.findings import Finding
from server.model.tag_configuration import TagConfiguration, TagProgress


def inherit_configurations(device: Device, configurations: Iterable[TagConfiguration]) -> None:
    """Record which configurations apply to the device. It forgets a tag that it no longer has."""
    progress = device.configuration.pop("tags", {})
    if tags := [known.tag for known in configurations if not device.link and device.has_tag(known.tag)]:
        device.configuration["tags"] = {tag: progress.get(tag, TagProgress()) for tag in tags}


def tags_to_attempt(device: Device) -> list[str]:
    """Return the tags whose configuration the device lacks, unless an attempt would fail again."""
    return [
        tag for tag, progress in _lacking(device) if progress.get("attempted_with") != attempt_digest(device)
    ]


def attempt_digest(device: Device) -> str:
    """Return a digest of what decides whether a configuration can be sent to the device."""
    channels = [
        (channel["min"], channel["max"], channel["unit"], channel["measurand"]) for channel in device.channels
    ]
    inputs = [device.codec, channels, device.retired, device.network_key]
    return hashlib.sha256(to_json(inputs)).hexdigest()[:12]


def configuration_findings(device: Device) -> Iterator[Finding]:
    """Yield a finding for each configuration that could not be sent to a device which is in service."""
    for tag, progress in _lacking(device):
        if "error" in progress and device.last_seen is not None and family_of(device).configurator:
            message = f"the desired configuration of the tag {tag} was not sent: {progress['error']}"
            yield Finding(f"configuration/tag/{tag}", "configuration", "warning", message, evidence=message)


def _lacking(device: Device) -> list[tuple[str, TagProgress]]:
    tags = device.configuration.get("tags", {})
    return [(tag, progress) for tag, progress in tags.items() if not progress.get("is_applied")]
