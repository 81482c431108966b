"""The configured links, which know the commands of their wired devices."""

from collections.abc import Iterable

from codec.base import CodecError, Json
from codec.validation import capped
from integrations.bridge import open_link
from integrations.bridge.host import Link
from integrations.bridge.settings import LinkSettings
from server.base import clock
from server.base.errors import Conflict, Invalid
from server.config.tables import Opened, open_tables
from server.model.device import Device
from server.model.downlink import Downlink


def open_links(settings: Iterable[LinkSettings], before: dict[str, Opened[Link]]) -> dict[str, Opened[Link]]:
    return open_tables("links", settings, open_link, before)


class Links:
    def __init__(self, settings: Iterable[LinkSettings] = ()) -> None:
        self.opened = open_links(settings, {})

    def commands(self, device: Device) -> dict[str, Json]:
        """Return a JSON Schema for each of the device's commands, by name."""
        link, parent = self._link_and_parent(device)
        return link.commands(device.id, parent)

    def plan(self, device: Device, commands: list[Json], confirmed: bool) -> list[Downlink]:
        """Return one downlink for each command, or raise the errors of all commands together."""
        link, parent = self._link_and_parent(device)
        entries, faults = [], []
        for index, command in enumerate(commands):
            try:
                plan = link.plan(device.id, parent, command)
            except CodecError as error:
                faults += error.prefixed(f"commands[{index}]").errors
                continue
            if plan.hazard and not confirmed:
                raise Invalid(
                    f'commands[{index}]: this {plan.hazard}; it needs "confirm": true, or --confirm'
                )
            entries.append(
                Downlink(
                    id=0,
                    device=device.id,
                    payload=plan.payload,
                    asked=[command],
                    commands=plan.commands,
                    lifetime=int(link.command_lifetime_s * clock.SECOND),
                    may_repeat=False,
                    warnings=plan.warnings,
                    via=link.name,
                )
            )
        if faults:
            raise CodecError(*capped(faults))
        return entries

    def _link_and_parent(self, device: Device) -> tuple[Link, str | None]:
        assert device.link is not None
        if (opened := self.opened.get(device.link["name"])) is None:
            raise Conflict(
                f"device {device.id} is on the link {device.link['name']!r}, which is not configured; "
                "on the command line, give the service's --config"
            )
        return opened.made, device.link["parent"]
