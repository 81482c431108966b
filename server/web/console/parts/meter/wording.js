// The words in which "Add a meter" shows a register list's options. The keys are those of a device's table.

/** What a column of the list can hold. */
export const COLUMNS = {
  name: "Name",
  address: "Address",
  reference: "Address in the style 30001, 40001",
  table: "Table (holding, input…)",
  function: "Function code",
  type: "Data type",
  unit: "Unit",
  scale: "Multiplier",
  divisor: "Divisor",
  exponent: "Power of ten",
  decimals: "Decimal places",
  offset: "Number to add to the value",
  formula: "Formula",
  order: "Word order",
  signed: "Signed or unsigned",
  range: "Range (shows the sign)",
  length: "Length in registers",
  bytes: "Length in bytes",
  bit: "First bit",
  bits: "Number of bits",
  access: "Read or write access",
  writable: "Writable (yes or no)",
  enum: "Names of states",
  min: "Lowest value to write",
  max: "Highest value to write",
  no_value: "Marker for a fault",
  routine_no_value: "Marker for no value",
};
export const TABLES = {
  holding: "Holding registers (function 3)",
  input: "Input registers (function 4)",
  coil: "Coils (function 1)",
  discrete: "Discrete inputs (function 2)",
};
export const ORDERS = {
  ABCD: "High word first (ABCD)",
  CDAB: "Low word first (CDAB)",
  BADC: "High word first, bytes swapped (BADC)",
  DCBA: "Low word first, bytes swapped (DCBA)",
};
export const TYPES = {
  uint16: "16-bit unsigned",
  int16: "16-bit signed",
  uint32: "32-bit unsigned",
  int32: "32-bit signed",
  float32: "32-bit float",
  uint64: "64-bit unsigned",
  int64: "64-bit signed",
  float64: "64-bit float",
  bcd16: "16-bit BCD",
  bcd32: "32-bit BCD",
  bool: "On or off",
  string: "Text",
};
const ASSUMPTIONS = {
  plain_addresses: "The addresses are sent as they are",
  offsets: "The offsets are added to the values",
  units: "The units state no scale",
  unscaled: "The names and ranges state no scale",
  halves: "High and low rows are separate values",
  repeated_names: "Repeated names get their address added",
  skipped_rows: "Titles and spare rows are left out",
};
const MEANINGS = {
  table: TABLES,
  function: { 3: TABLES.holding, 4: TABLES.input, 1: TABLES.coil, 2: TABLES.discrete },
  order: ORDERS,
  access: { r: "Read only", rw: "Read and write" },
};
const MAX_LISTED = 6;

const lookUp = (words, key) => (words && Object.hasOwn(words, key) ? words[key] : key);
const listed = (items) => items.slice(0, MAX_LISTED).join(", ") + (items.length > MAX_LISTED ? ", …" : "");
const eachPair = (table, describe) => listed(Object.entries(table).map((pair) => describe(...pair)));

/** Describe a type, which is a name such as "int32 CDAB", or a table with a scale or bits. */
export function typeText(meaning) {
  if (typeof meaning === "string")
    return meaning.replace(/^\w+|[A-D]{4}$/g, (word) => lookUp({ ...TYPES, ...ORDERS }, word));
  const { type, bit = 0, bits, ...steps } = meaning;
  return [
    typeText(type),
    bits && `bits ${bit} to ${bit + bits - 1} only`,
    ...Object.entries(steps).map(([step, number]) => `${lookUp(COLUMNS, step).toLowerCase()} ${number}`),
  ]
    .filter(Boolean)
    .join(", ");
}

const SETTINGS = {
  table: (table) => TABLES[table],
  order: (order) => ORDERS[order],
  types: (types) => eachPair(types, (name, meaning) => `“${name}” is: ${typeText(meaning)}`),
  default_type: (type) => `Rows without a type are: ${typeText(type)}`,
  columns: (columns) =>
    eachPair(columns, (column, heading) =>
      heading ? `“${heading}” is: ${COLUMNS[column]}` : `No column is: ${COLUMNS[column]}`,
    ),
  ignore_columns: (headings) => `No value depends on column ${listed(headings)}`,
  replace: (columns) =>
    eachPair(columns, (column, cells) =>
      eachPair(cells, (cell, text) => `“${cell}” is: ${lookUp(MEANINGS[column], text) || "empty"}`),
    ),
  where: (cells) => eachPair(cells, (heading, cell) => `Only the rows whose “${heading}” is “${cell}”`),
  skip_lines: (lines) => `Leave out line ${listed(lines)}`,
  join_words: (pairs) =>
    Array.isArray(pairs)
      ? `Join only ${listed(pairs)}`
      : pairs
        ? "Join each high and low row to one value"
        : "Keep high and low rows as two values",
  accept: (assumptions) => listed(assumptions.map((name) => ASSUMPTIONS[name])),
  address_offset: (shift) => (shift === -1 ? "The list counts from 1" : `Shift each address by ${shift}`),
  hex_addresses: () => "The addresses are hexadecimal",
};

/** The keys of a device's table that say how its list is read. */
export const LIST_KEYS = [...Object.keys(SETTINGS), "sheet", "no_value"];

/** Describe an answer, which is a part of a device's table. */
export const answerText = (answer) =>
  Object.entries(answer)
    .map(([key, value]) => SETTINGS[key](value))
    .join("; ");

/** Turn a message about a list into a sentence, without its advice on what to write in a configuration file. */
export function listSentence(message) {
  const text = message
    .replace(/ It may have a scale, as in .*|; write what each means.*|; (set|say which).* = .*/, "")
    .replace(/; if that is wrong, name its encoding|; name the sheet to read.*/, "");
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}${/[.?]$/.test(text) ? "" : "."}`;
}
