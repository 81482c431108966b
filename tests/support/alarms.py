"""Raises alarms and warnings in a running service, and finds them in the console."""

from tests.support.sensor import Sensor

#: The density on channel 0 is 2.6304 bar.
READING = "0100001254"


def sensor(api, number, site="north"):
    """Return a sensor named "Bay NUMBER" that is well."""
    device = Sensor(api, f"70b3d5e75e00{number:04}").now().introduce()
    device.put(name=f"Bay {number}", tags={"site": site})
    device.send(READING)
    return device


def raise_on(device, severity="alarm", count=1):
    """Give the sensor this many limits that its reading violates. Return the last condition's ID."""
    limits = [{"name": "channel_0", "below": 3 + level / 100, "severity": severity} for level in range(count)]
    device.put(limits=limits)
    device.send(READING)
    return device.conditions(active="true", limit=1000)[-1]["id"]


def acknowledged(api):
    """Return the IDs of the acknowledged conditions."""
    reply = api.get("/v1/conditions?acknowledged=true&with_system=true&limit=1000")
    return [condition["id"] for condition in reply["conditions"]]


def row_of(page, condition_id):
    return page.locator(f'[data-row="condition {condition_id}"]')


def button(scope, name="Acknowledge"):
    return scope.get_by_role("button", name=name, exact=True)


def poll_now(page):
    """Make the page ask the service at once, as it does when its tab comes to the front."""
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
