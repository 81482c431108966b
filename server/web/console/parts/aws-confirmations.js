// The card with AWS's destination confirmations. It appears only when there are some.

import { api } from "../api.js";
import { card, copyable, h, notice } from "../dom.js";
import { ago } from "../format.js";
import { live } from "../live.js";

const entry = ({ time, from, arn, token }) =>
  h(
    "div.stack",
    h("p", `From ${from}, `, ago(time)),
    copyable("Destination", arn),
    copyable("Confirmation token", token),
  );

export const awsConfirmations = (signal) =>
  live(
    signal,
    5,
    () => api("v1/aws-confirmations"),
    ({ confirmations }) =>
      confirmations.length > 0 &&
      card(
        "AWS destinations to confirm",
        notice(
          "info",
          "Anyone can send such a request. If the destination is the one that you created, paste its token into the AWS IoT console.",
        ),
        confirmations.map(entry),
      ),
  );
