// Form controls that depend on a sensor's channels and their ranges.

import { h, muted, select } from "../../dom.js";
import { channelName, channelStep, quantity, rounded } from "../../format.js";
import { durationControl } from "../../parts/command-list.js";
import { choice, plain, scalar } from "../../parts/schema-form.js";

/** Build the control for an alarm level. It offers the channel's unit if the channel's range is known. */
function levelControl(schema, label, name, form, { channels, device }) {
  const number = scalar({ type: "number" }, label);
  const scale = h("select", { "aria-label": `${label} unit` });
  const delay =
    schema.properties.delay_s && durationControl(plain(schema.properties.delay_s), `${label} delay`);
  const per = name.endsWith("_slope") ? "/min" : "";
  let offeredUnit;
  form.changeListeners.push(() => {
    const channel = channels.find((candidate) => candidate.channel === form.value("channel"));
    const unit = channel?.min != null && `${channel.unit ?? "value"}${per}`;
    if (unit === offeredUnit) return;
    offeredUnit = unit;
    // Clear the number, because it was entered in the previous unit.
    number.element.querySelector("input").value = "";
    const scales = [...(unit ? [["value", unit]] : []), ["percent", `% of range${per}`], ["raw", "raw"]];
    scale.replaceChildren(...select(scales).children);
    scale.selectedIndex = 0;
  });
  function write(level) {
    let shownAs = scale.options[0].value;
    if (level) shownAs = level.value != null && offeredUnit ? "value" : "percent";
    scale.value = shownAs;
    const isValue = device && level && shownAs === "value";
    const step = isValue && channelStep(device, { ...level, channel: form.value("channel") });
    number.write(step ? rounded(level.value, step) : level?.[shownAs]);
    delay?.write(level?.delay_s);
  }
  return {
    write,
    element: h("div.row", number.element, scale, delay && [muted("after"), delay.element]),
    read: () =>
      number.read() === undefined ? undefined : { [scale.value]: number.read(), delay_s: delay?.read() },
  };
}

/** Return the `customControl` hook of `schemaForm`, for the channel field and for alarm levels. */
export const controlsFor = (channels, device) => (schema, label, name, form) => {
  if (name === "channel") {
    const range = (channel) =>
      channel.min == null ? "no range" : `${channel.min} to ${quantity(channel.max, channel.unit)}`;
    const text = (channel) =>
      channel.measurand ? `${channel.channel} · ${channelName(channel)}` : `Channel ${channel.channel}`;
    return choice(
      channels.map((channel) => [channel.channel, `${text(channel)} (${range(channel)})`]),
      label,
    );
  }
  return (
    schema.properties?.percent &&
    schema.properties.raw &&
    levelControl(schema, label, name, form, { channels, device })
  );
};
