"""A link without a port."""

from datetime import timedelta

from integrations.bridge.host import Introduction
from server.base import clock
from server.ingest.links.runner import LinkRunner


class HandFedLink:
    """A link whose reports come from the test."""

    name = "line"

    def __init__(self, service):
        self.runner = LinkRunner(service.writer, self)
        self.runner.start()
        self.runner._task.stop()

    def start(self, host, progress):
        host.report(Introduction("meter", "wpmz", "modbus_rtu"))

    def status(self):
        return {"state": "connected"}

    def report(self, report_class, *, device="meter", ago_s=0, **fields):
        time = clock.to_datetime(clock.now()) - timedelta(seconds=ago_s)
        self.runner.report(report_class(device=device, time=time, **fields))
        self.runner._commit_waiting()
