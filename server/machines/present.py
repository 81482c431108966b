"""What each machine is doing now."""

from typing import TypedDict

from server.base.natural import natural_key
from server.devices.summary import summarise_device
from server.families import family_of
from server.families.family import LAMPS
from server.families.readings import latest_readings
from server.history.states.timeline import UNKNOWN
from server.model.device import Device
from server.sites.settings import Site, read_sites
from server.store import Store
from server.store.devices import each_wired_device


class PresentState(TypedDict):
    """One machine, as the API shows it."""

    device: str
    name: str | None
    tags: dict[str, str]
    #: What its lamps mean at its site, or `unknown`.
    state: str
    #: The severity of its worst condition.
    severity: str | None


def present_states(store: Store, tag: str | None) -> list[PresentState]:
    """Return the machines that are in service, in the order of their names."""
    with store.read() as connection:
        sites = read_sites(connection)
    machines = [
        device
        for device in each_wired_device(store, tag)
        if family_of(device).lamps and not device.retired and (not tag or device.has_tag(tag))
    ]
    return [
        PresentState(
            device=device.id,
            name=device.display_name,
            tags=device.all_tags,
            state=_state_of(device, sites.of(device)),
            severity=summarise_device(device).severity,
        )
        for device in sorted(machines, key=lambda device: natural_key(device.display_name or device.id))
    ]


def _state_of(device: Device, site: Site) -> str:
    lit_lamps = (
        None if device.stale else family_of(device).states(latest_readings(device).values()).get(LAMPS)
    )
    return UNKNOWN if lit_lamps is None else site.machine_state(str(lit_lamps))
