// The audit log of the whole service.

import { heading } from "../dom.js";
import { audit } from "../parts/audit.js";

export default ({ signal }) => [heading("Audit log"), audit(signal)];
