// The codec of the demo's fictional room sensor, written in the style of a vendor's script.

function decodeUplink(input) {
  var bytes = input.bytes;
  return {
    data: {
      temperature: (((bytes[0] << 24) >> 16) | bytes[1]) / 10,
      humidity: bytes[2],
      interval: (bytes[3] << 8) | bytes[4],
    },
  };
}

function encodeDownlink(input) {
  var minutes = input.data.interval;
  if (!(minutes >= 1 && minutes <= 1440)) return { errors: ["interval must be 1 to 1440 minutes"] };
  return { bytes: [minutes >> 8, minutes & 0xff], fPort: 2 };
}
