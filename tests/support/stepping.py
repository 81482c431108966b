"""Running a service's background jobs step by step, on a clock that the test controls."""

from server.base import clock
from server.devices.review import review_due
from server.downlinks.expiry import expire_overdue
from tests.support import bodies

MEASUREMENT = "0100001254"


class SteppedTime:
    """Replaces the service's clock. `services` are those that are running."""

    def __init__(self, monkeypatch, *services):
        self.now = clock.now()
        self.services = list(services)
        self._count = 0
        monkeypatch.setattr(clock, "now", lambda: self.now)
        self.run(0)

    def run(self, seconds, step_s=5):
        """Let time pass, and run the jobs after each step."""
        for step in [step_s] * (seconds // step_s) + [seconds % step_s]:
            self.now += step * clock.SECOND
            for service in self.services:
                service.listener.max_step = max(step_s, 5) * clock.SECOND
                service.listener.step()
            for service in self.services:
                if not service.listener.error:
                    list(review_due(service.store))
                    list(expire_overdue(service.store))
                service.watch.step()
                service.heartbeat.step()

    def jump(self, seconds):
        """Move the clock while no job runs."""
        self.now += seconds * clock.SECOND

    def uplink(self, device=bodies.EUI, frame=MEASUREMENT, ago_s=0):
        """Return the body of an uplink that the network has received now, or `ago_s` earlier."""
        self._count += 1
        time = clock.to_datetime(self.now - ago_s * clock.SECOND)
        return bodies.chirpstack_up(frame, dev_eui=device, f_cnt=self._count, time=time)


def conditions(api, kind):
    return api.get("/v1/conditions", params={"kind": kind})["conditions"]
