// The Import page: add or change devices from a spreadsheet, after a dry run.

import { api } from "../api.js";
import {
  actionButton,
  badge,
  card,
  errorNotices,
  field,
  fill,
  h,
  heading,
  muted,
  notice,
  table,
} from "../dom.js";
import families from "../families.js";
import { pluralize } from "../format.js";

const MAX_ROWS = 200;
const EXAMPLE = [
  "id,name,codec,channel,min,max,unit,measurand",
  ...Object.values(families).flatMap((family) => family.exampleImportRow ?? []),
].join("\n");

export default function importPage() {
  const file = h("input", { type: "file", accept: ".csv,.tsv,.txt,.xlsx,.json" });
  const encoding = h("input", { placeholder: "Automatic" });
  const sheet = h("input", { placeholder: "Automatic" });
  const result = h("div");
  const feedback = h("div");

  async function run(isDryRun) {
    const outcome = await api("v1/devices/import", {
      body: file.files[0],
      query: { dry_run: String(isDryRun), encoding: encoding.value, sheet: sheet.value },
    });
    const { added, changed, unchanged, refused, warnings } = outcome;
    const listed = (label, tone) => (device) => [
      device.lines.join(", "),
      badge(label, tone),
      device.id,
      device.changes.join("; "),
    ];
    const rows = [
      ...refused.map((problem) => [
        problem.line,
        badge("Refused", "bad"),
        problem.id ?? "–",
        problem.errors.join("; "),
      ]),
      ...added.map(listed("New", "good")),
      ...changed.map(listed("Changed", "info")),
    ];
    const count = added.length + changed.length;
    fill(
      result,
      card(
        isDryRun ? "Dry run: nothing is stored yet" : "Imported",
        h(
          "p",
          `${added.length} new, ${changed.length} changed, ${unchanged.length} unchanged. Refused lines: ${refused.length}.`,
        ),
        warnings.map((text) => notice("warn", text)),
        isDryRun &&
          count > 0 &&
          h(
            "div.row",
            actionButton(`Import ${pluralize(count, "device")}`, () => run(false), feedback, {
              primary: true,
            }),
          ),
        !isDryRun && h("a", { href: "#/fleet" }, "Go to the fleet"),
        rows.length > 0 && table(["Line", "Outcome", "Device", "Details"], rows.slice(0, MAX_ROWS)),
        rows.length > MAX_ROWS && muted(`And ${rows.length - MAX_ROWS} more.`),
      ),
    );
  }

  function check() {
    fill(result);
    fill(feedback);
    if (file.files.length) run(true).catch((error) => fill(feedback, errorNotices(error)));
  }
  return [
    heading("Import devices"),
    card(
      null,
      h(
        "p",
        "Choose a spreadsheet with a row for each channel, or a device list from The Things Stack. You see what would change before anything is stored.",
      ),
      h("pre", { tabindex: 0 }, EXAMPLE),
      h(
        "div.row",
        { onchange: check },
        field("Workbook or CSV file", file),
        field("Code page", encoding),
        field("Sheet", sheet),
      ),
      muted(
        "To import past readings from a network server's export, run ",
        h("code", "fieldcodec import FILE"),
        ".",
      ),
    ),
    feedback,
    result,
  ];
}
