// A script codec for a fictional level sensor. `variables.depth` is the depth of the tank in cm.

function decodeUplink(input) {
  if (input.fPort !== 10) return { errors: ["unknown port " + input.fPort] };
  var distance = (input.bytes[0] << 8) | input.bytes[1];
  var data = { distance: distance, volts: input.bytes[2] / 50 };
  if (input.variables.depth) data.level = input.variables.depth - distance;
  return { data: data };
}

function normalizeUplink(input) {
  return { data: { battery: input.data.volts } };
}

function encodeDownlink(input) {
  var minutes = input.data.interval;
  if (!(minutes >= 1 && minutes <= 1440)) return { errors: ["interval must be 1 to 1440 minutes"] };
  return { bytes: [0x01, minutes >> 8, minutes & 0xff], fPort: 11 };
}
