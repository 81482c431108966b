// The names, labels and help texts of the set-up forms. A driver's own keys are described by its schema.

import { humanize } from "../format.js";

export const NOUNS = { outputs: "output", links: "link", network_servers: "network server" };

export const OUTPUT_KINDS = {
  mqtt: "MQTT broker",
  webhook: "Webhook",
  sql: "SQL database",
  influxdb: "InfluxDB",
  modbus: "Modbus TCP server, for a PLC",
  opcua: "OPC UA server",
  mindsphere: "MindSphere",
  notify: "Chat and other messages",
};

/** The keys that a form shows first, after the required ones. A key with a value is always shown. */
export const COMMON_KEYS = {
  mqtt: ["username", "password", "topic", "format", "tags"],
  webhook: ["headers", "format", "tags"],
  sql: ["tags"],
  influxdb: ["token", "tags"],
  modbus: ["listen", "allow", "tags"],
  opcua: ["listen", "users", "allow_anonymous", "tags"],
  notify: ["urls", "severity", "tags", "console_url"],
  link: ["baud", "parity"],
  database: ["password"],
  device: ["name", "map", "map_content", "protocol", "framing", "unit", "station", "address", "poll_s"],
  server: ["api_url", "api_key", "application_id", "mqtt_url", "mqtt_username", "mqtt_password"],
};

/**
 * The words for a key, under "FORM.KEY" or else under "KEY".
 * `item` names one entry of a list or a table, `key` labels its name, and `choices` are the texts of values.
 */
const WORDS = {
  name: { label: "Name", help: "It appears in lists and alarms, and cannot be changed later." },
  proxy: { label: "Proxy", example: "http://HOST:3128" },
  username: { label: "User name" },
  timeout_s: { label: "Timeout", help: "How long to wait for an answer." },
  retry_max_s: { label: "Longest pause between retries" },
  ca_file: {
    label: "CA certificate file",
    asText: {
      label: "CA certificate",
      example: "-----BEGIN CERTIFICATE-----",
      help: "Only if the server's certificate is from your own authority. Paste the text of its PEM file.",
    },
  },
  cert_file: { label: "Certificate file" },
  key_file: { label: "Private key file" },

  codecs: { label: "Only devices with one of these codecs", item: "codec" },
  tags: { label: "Only devices with one of these tags", item: "tag", example: "site=north" },
  types: {
    label: "Only these types of event",
    choices: { condition: "Alarms and warnings" },
    help: "With none ticked, everything is sent except alarms and warnings.",
  },
  kinds: { label: "Only these kinds of alarm", help: "With none ticked, all kinds are sent." },
  severity: { label: "Severity", choices: { alarm: "Alarms only", warning: "Alarms and warnings" } },
  format: {
    label: "Content",
    choices: { event: "The whole event", readings: "Readings, alike for all devices" },
  },
  listen: {
    label: "Listen on",
    help: "An IP address and a port. With 0.0.0.0, other computers can connect.",
  },
  allow: {
    label: "Allowed clients",
    item: "client",
    example: "10.1.0.0/16",
    help: "Addresses or networks. Required if other computers can connect.",
  },
  users: { label: "Users", item: "user", key: "User name", value: "Password" },
  allow_anonymous: { label: "Allow reading without a password" },
  "mqtt.url": { label: "Broker address", example: "mqtt://HOST:1883", help: "For TLS, use mqtts://." },
  topic: { help: "It may contain {device}, {name}, {codec}, {type} and {tags.KEY}." },
  state_topic: { help: "For each device's retained state.", empty: "Publish no state" },
  status_topic: { help: "For the output's retained status.", empty: "Publish no status" },
  also_escape: { label: "More characters to encode in topics" },
  max_in_flight: { label: "Most messages in flight" },
  grace_s: { label: "Slow start after reconnecting" },
  max_packet_bytes: { label: "Largest packet (bytes)" },
  mqtt5: { label: "Try MQTT 5 first" },
  "webhook.url": { label: "URL", example: "https://HOST/path", help: "Each event is posted here." },
  headers: { label: "HTTP headers", item: "header", key: "Header name" },
  secret: { label: "Signing secret", help: "whsec_ and the Base64 of 24 or more random bytes." },
  previous_secret: { label: "Previous signing secret", help: "While the receiver changes secrets." },
  concurrency: { label: "Requests at the same time" },
  "sql.url": {
    label: "Database URL",
    example: "postgresql://USER:PASSWORD@HOST:5432/DATABASE",
    help: "In the password, write @ as %40, / as %2F and % as %25.",
  },
  "influxdb.url": {
    label: "Write URL",
    example: "http://HOST:8086/api/v2/write?org=ORG&bucket=BUCKET",
    help: "For InfluxDB 1, use http://USER:PASSWORD@HOST:8086/write?db=DATABASE and no token.",
  },
  token: { label: "API token" },
  "mindsphere.url": { label: "Gateway URL" },
  tenant: { help: "The tenant that owns the data." },
  "mindsphere.client_id": { help: "Of a technical user, or of an app." },
  app_name: { help: "For an app's credentials, give its name and its version." },
  host_tenant: { help: "Only if another tenant hosts the app." },
  token_url: { help: "Only if it does not follow from the gateway's URL." },
  service_suffix: { help: "What the new gateway adds to each service's name." },
  parent_id: { label: "Parent asset ID", help: "New assets are created under it." },
  assets: { label: "Asset names", item: "rule" },
  aspects: { item: "aspect", key: "Default name", value: "New name" },
  variables: { item: "variable", key: "Default name", value: "New name" },
  batch_records: { label: "Most records in a request" },
  batch_bytes: { label: "Most bytes in a request" },
  control: { label: "Carry out control requests" },
  control_poll_s: { label: "Look for requests every" },
  control_settle_s: { label: "Time for a reset to show" },

  urls: {
    label: "Service URLs",
    item: "URL",
    startsWithRow: true,
    help:
      "One for each channel. For Teams or Slack, paste the webhook's URL. " +
      "For other services, use the form that the Apprise library describes, such as jsons://HOST/PATH.",
  },
  smtp_host: { label: "Mail server", example: "mail.example.com", isWide: true },
  smtp_port: { label: "Port", help: "If empty: 587 for STARTTLS, 465 for TLS, and 25 without encryption." },
  smtp_encryption: { label: "Encryption", choices: { starttls: "STARTTLS", tls: "TLS (SSL)", none: "None" } },
  smtp_username: { label: "User name", help: "Leave it empty if the server needs no login." },
  smtp_password: { label: "Password" },
  sender: { label: "Sender", example: "alarms@example.com" },
  recipients: {
    label: "Recipients",
    example: "duty@example.com",
    help: "Put a comma between addresses. Each gets a mail of its own.",
    isWordList: true,
  },
  console_url: {
    label: "Address of this console",
    help: "The link in each message starts with it, so the recipients must be able to open it.",
  },
  after_s: {
    label: "Escalate after",
    help: "Send only what nobody has acknowledged for this long. Leave it empty to send at once.",
    unit: 60,
  },
  remind_s: { label: "Remind every", help: "Until someone acknowledges. 0 turns reminders off.", unit: 3600 },
  gather_s: { label: "Wait for further alarms", help: "They are then sent in one message." },
  summary_s: { label: "First pause between summaries" },

  "link.url": {
    isWide: true,
    label: "Address",
    example: "tcp://HOST:502",
    help: "A serial port such as /dev/ttyUSB0 or COM3, or tcp://, udp:// or rfc2217:// with a host and a port.",
  },
  "database.url": { label: "Address", example: "mysql://USER@HOST:3306/DATABASE" },
  baud: { label: "Baud rate", help: "Only for a serial line." },
  parity: { help: "Only for a serial line." },
  echo: { label: "The adapter echoes what is sent" },
  late_reply_s: { label: "Wait for a late reply" },
  connect_timeout_s: { label: "Timeout for connecting" },
  request_gap_s: { label: "Pause before each request" },
  connect_pause_s: { label: "Pause after connecting" },
  rs485: { label: "Raise RTS while sending (RS-485)" },
  keep_open: { label: "Keep the port open between polls" },
  command_lifetime_s: { label: "How long a command may wait" },
  poll_s: { label: "Read every" },

  "device.id": { label: "Device ID", example: "meter-1", help: "With a new ID, it is a new device." },
  "device.name": { label: "Device name" },
  "device.tags": { label: "Tags", item: "tag", key: "Tag name" },
  "device.unit": { label: "Unit ID", help: "The device's Modbus address." },
  "device.types": { label: "The list's type names", item: "type", key: "In the list", value: "Meaning" },
  store: { label: "Store", choices: { all: "Every reply", change: "Only changes" } },
  dead_band: { help: "Smaller changes are not stored.", item: "value" },
  heartbeat_s: { label: "Store at least every" },
  framing: { choices: { tcp: "Modbus TCP", rtu: "Modbus RTU", ascii: "Modbus ASCII" } },
  map: { label: "Register list file", example: "meter.csv" },
  map_content: { label: "Register list" },
  map_encoding: { label: "The list's code page", example: "cp1252" },
  max_gap: { label: "Unlisted addresses that a read may span" },
  max_count: { label: "Most registers in one read" },
  multiple_writes: { label: "Always write with function 15 or 16" },
  merge_writes: { label: "Write neighbours in one request" },
  columns: { label: "The list's columns", item: "column", key: "Column", value: "Heading in the list" },
  ignore_columns: { label: "Columns to ignore", item: "column" },
  replace: { label: "Cells to read differently", item: "entry" },
  where: { label: "Only rows with these cells", item: "cell", key: "Heading" },
  skip_lines: { label: "Lines to leave out", item: "line" },
  accept: { label: "Assumptions that you confirm" },
  table: { label: "Default register table" },
  order: { label: "Default byte order" },
  hex_addresses: { label: "Addresses are hexadecimal" },
  no_value: { label: "Markers for no value" },

  api_url: { label: "API address", example: "http://HOST:8090", help: "For downlinks." },
  grpc_url: { label: "gRPC address", example: "http://HOST:8080", help: "ChirpStack's own address." },
  api_username: { label: "API user name" },
  mqtt_url: {
    label: "MQTT broker",
    example: "mqtt://HOST:1883",
    help: "Only if uplinks come over MQTT, and not by a webhook.",
  },
  mqtt_username: { label: "MQTT user name" },
  application_id: { help: "Limits it to one application, and tells servers of the same kind apart." },
  payload_encoding: { help: "Only for a server whose messages do not state it." },
  mqtt_uplink_topic: { help: "Only if it is not the server's usual topic." },
  mqtt_downlink_topic: { help: "Only if it is not the server's usual topic." },
  mqtt_encoding: { help: "For commands to ChirpStack.", choices: { json: "JSON" } },
  webhook_id: { help: "On The Things Stack, the webhook through which downlinks are pushed." },
  region: { label: "AWS region" },
  "server.codec": { label: "Default codec", help: "For devices that do not name one." },
  downlinks: { label: "Send downlinks by", choices: { rest: "The API", grpc: "gRPC", off: "Send none" } },
};

export function wordsFor(form, key) {
  const found = [`${form}.${key}`, key].find((candidate) => Object.hasOwn(WORDS, candidate));
  return { label: humanize(key), item: "entry", ...WORDS[found] };
}
