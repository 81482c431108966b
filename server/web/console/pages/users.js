// The Users page: people, tokens for machines, and wall views.

import { heading } from "../dom.js";
import { people } from "../parts/people.js";
import { tabs } from "../parts/tabs.js";
import { tokens } from "../parts/tokens.js";
import { wallViews } from "../parts/wall-views.js";

export default ({ signal }) => [
  heading("Users"),
  tabs(signal, {
    people: { label: "People", draw: people },
    tokens: { label: "Tokens", draw: tokens },
    walls: { label: "Wall views", draw: wallViews },
  }),
];
