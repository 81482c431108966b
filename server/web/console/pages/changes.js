import { heading } from "../dom.js";
import { audit } from "../parts/audit.js";

export default ({ signal }) => [heading("Who changed what"), audit(signal)];
