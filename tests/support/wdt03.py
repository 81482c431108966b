"""Helpers for testing a link to simulated WDT-03 cards on a pty."""

from contextlib import contextmanager

from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.wdt03 import Wdt03
from tests.support.links import running_link
from tests.support.waiting import until


class Unreliable(Wdt03):
    """A card that executes every request, but drops one reply for each request prefix in `lose`, in order."""

    def __init__(self, **options):
        super().__init__(**options)
        self.lose = []

    def answer(self, frame, now):
        replies = super().answer(frame, now)
        if self.lose and frame.startswith(self.lose[0]):
            del self.lose[0]
            return ()
        return replies


def table(**keys):
    return {"id": "card", "driver": "wdt03", "poll_s": 0.05, **keys}


@contextmanager
def linked(card, *others, link=None, **keys):
    """Run a link to the card, and yield the bench and the host once the card has been polled."""
    with (
        Bench([card], pty=True) as bench,
        running_link(bench.url, table(**keys), *others, **link or {}) as host,
    ):
        until(lambda: "host_watchdog_enabled" in host.values("card") and "fan_2" in host.values("card"))
        yield bench, host


def send_command(host, command, **arguments):
    """Send a command to the card, and return its outcome."""
    return host.command("card", {"command": command, **arguments})


def lines(bench, *prefixes):
    """Return the received lines as text. If prefixes are given, return only lines that start with one."""
    received = [record.frame.decode().strip() for record in bench.received]
    return [line for line in received if line.startswith(prefixes or "")]


def await_polls(bench, count=2):
    before = len(lines(bench, "~010"))
    until(lambda: len(lines(bench, "~010")) > before + count)


def restart(bench, card):
    with bench.lock:
        card.restart()


def configuration(bench, keys=""):
    """Return the service's TOML configuration for a link to the card."""
    link = f'[[links]]\nname = "panel"\nurl = "{bench.url}"\n'
    return f'{link}[[links.devices]]\nid = "card"\ndriver = "wdt03"\npoll_s = 0.2\n{keys}\n'
