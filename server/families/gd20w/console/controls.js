// The form fields that know a sensor's channels.

import { h, muted, select } from "../../dom.js";
import { channelName, quantity } from "../../format.js";
import { choice, plain, scalar } from "../../parts/schema-form.js";

/** A level: one number, in the channel's unit where its range is known. */
function levelControl(schema, label, name, form, channels) {
  const number = scalar({ type: "number" }, label);
  const scale = h("select", { "aria-label": `${label} unit` });
  const delay = schema.properties.delay_s && scalar(plain(schema.properties.delay_s), `${label} delay`);
  const per = name.endsWith("_slope") ? "/min" : "";
  let offered;
  form.followers.push(() => {
    const channel = channels.find((one) => one.channel === form.value("channel"));
    const unit = channel?.min != null && `${channel.unit ?? "value"}${per}`;
    if (unit === offered) return;
    offered = unit;
    // The number was meant in the old unit.
    number.element.querySelector("input").value = "";
    scale.replaceChildren(
      ...select([...(unit ? [["value", unit]] : []), ["percent", `% of range${per}`], ["raw", "raw"]])
        .children,
    );
    scale.selectedIndex = 0;
  });
  function write(level) {
    const shownAs = level?.value != null && offered ? "value" : level ? "percent" : scale.options[0].value;
    scale.value = shownAs;
    number.write(level?.[shownAs]);
    delay?.write(level?.delay_s);
  }
  return {
    write,
    element: h("div.row", number.element, scale, delay && [muted("after"), delay.element]),
    read: () =>
      number.read() === undefined ? undefined : { [scale.value]: number.read(), delay_s: delay?.read() },
  };
}

export const controlsFor = (channels) => (schema, label, name, form) => {
  if (name === "channel") {
    const range = (one) => (one.min == null ? "no range" : `${one.min} to ${quantity(one.max, one.unit)}`);
    const text = (one) => (one.measurand ? `${one.channel} · ${channelName(one)}` : `Channel ${one.channel}`);
    return choice(
      channels.map((one) => [one.channel, `${text(one)} (${range(one)})`]),
      label,
    );
  }
  return (
    schema.properties?.percent && schema.properties.raw && levelControl(schema, label, name, form, channels)
  );
};
