import { api } from "../api.js";
import { action, badge, card, faults, field, fill, h, heading, muted, notice, table } from "../dom.js";
import families from "../families.js";
import { counted } from "../format.js";

const SHOWN = 200;
const EXAMPLE = [
  "id,name,codec,channel,min,max,unit,measurand",
  ...Object.values(families).flatMap((one) => one.sheetRow ?? []),
].join("\n");

export default function importPage() {
  const file = h("input", { type: "file", accept: ".csv,.tsv,.txt,.xlsx,.json" });
  const encoding = h("input", { placeholder: "Automatic" });
  const sheet = h("input", { placeholder: "Automatic" });
  const result = h("div");
  const report = h("div");

  async function run(isDry) {
    const outcome = await api("v1/devices/import", {
      body: file.files[0],
      query: { dry_run: String(isDry), encoding: encoding.value, sheet: sheet.value },
    });
    const { added, changed, unchanged, refused, warnings } = outcome;
    const listed = (label, tone) => (one) => [
      one.lines.join(", "),
      badge(label, tone),
      one.id,
      one.changes.join("; "),
    ];
    const rows = [
      ...refused.map((one) => [one.line, badge("Refused", "bad"), one.id ?? "–", one.errors.join("; ")]),
      ...added.map(listed("New", "good")),
      ...changed.map(listed("Changed", "info")),
    ];
    const count = added.length + changed.length;
    fill(
      result,
      card(
        isDry ? "Dry run: nothing is stored yet" : "Imported",
        h(
          "p",
          `${added.length} new, ${changed.length} changed, ${unchanged.length} unchanged. Refused lines: ${refused.length}.`,
        ),
        warnings.map((text) => notice("warn", text)),
        isDry &&
          count > 0 &&
          h(
            "div.row",
            action(`Import ${counted(count, "device")}`, () => run(false), report, { primary: true }),
          ),
        !isDry && h("a", { href: "#/fleet" }, "Go to the fleet"),
        rows.length > 0 && table(["Line", "Outcome", "Device", "Details"], rows.slice(0, SHOWN)),
        rows.length > SHOWN && muted(`And ${rows.length - SHOWN} more.`),
      ),
    );
  }

  function check() {
    fill(result);
    fill(report);
    if (file.files.length) run(true).catch((error) => fill(report, faults(error)));
  }
  return [
    heading("Import devices"),
    card(
      null,
      h(
        "p",
        "Choose a spreadsheet with a row for each channel, or a device list of The Things Stack. You see what would change before anything is stored.",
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
        "Past readings from a network server's export are brought in with ",
        h("code", "fieldcodec import FILE"),
        ".",
      ),
    ),
    report,
    result,
  ];
}
