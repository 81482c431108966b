"""A device whose frames are JSON text, and whose script returns that JSON."""

import json

from tests.support.sensor import Sensor

_SCRIPT = """
function decodeUplink(input) {
  return {data: JSON.parse(String.fromCharCode.apply(null, input.bytes))};
}
function normalizeUplink(input) {
  return {data: input.data.normalized || []};
}
"""


class JsonDevice(Sensor):
    """Its first frame is from `hours_ago`, and by default each further one comes a minute later."""

    def __init__(self, api, hours_ago=2, **settings):
        super().__init__(api)
        api.put("/v1/codecs/json", {"script": _SCRIPT})
        self.now(hours_ago).put(codec="json", **settings)

    def report(self, data, **fields):
        return self.send(json.dumps(data, separators=(",", ":")).encode().hex(), **fields)
