// The page of the limits that apply to all devices with a tag.

import { h, heading } from "../dom.js";
import { tagLimits } from "../parts/limits.js";

export default ({ signal }) => [
  heading("Limits by tag"),
  h("p.muted", "To set a limit for one device only, open that device's page."),
  tagLimits(signal),
];
