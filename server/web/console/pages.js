// The table of the console's pages. Each key is a module in pages/, and the first part of an address.

/** The groups of the menu, by who uses them. */
export const GROUPS = {
  operating: "Operating",
  reports: "Reports",
  setup: "Set-up",
  developer: "Developer tools",
};

export const FIRST_PAGE = "overview";

/**
 * - `group` puts a page into the menu. A page without one names its menu entry in `parent`.
 * - `scope` is what a user needs to open it: "read" unless it is given, and nothing if it is null.
 * - `isBare` leaves out the bar, the menu and the footer.
 */
export const PAGES = {
  overview: { title: "Overview", group: "operating" },
  wall: { title: "Wall view", parent: "overview", isBare: true },
  conditions: { title: "Alarms", group: "operating" },
  maintenance: { title: "Maintenance", parent: "conditions" },

  fleet: { title: "Fleet", group: "operating" },
  device: { title: "Device", parent: "fleet" },
  bulk: { title: "Selected devices", parent: "fleet", scope: "operate" },

  machines: { title: "Machines", group: "operating" },
  shifts: { title: "Shifts and lamps", parent: "machines", scope: "operate" },
  stops: { title: "Stops", group: "operating" },
  reasons: { title: "Reasons for stops", parent: "stops", scope: "operate" },

  compare: { title: "Compare", group: "reports" },

  leaks: { title: "Leaks", group: "reports" },
  account: { title: "Gas account", group: "reports" },
  period: { title: "Closed period", parent: "account" },
  points: { title: "Point lists", group: "reports" },

  settings: { title: "Settings", group: "setup", scope: "admin" },
  setting: { title: "Settings", parent: "settings", scope: "admin" },
  email: { title: "E-mail", parent: "settings", scope: "admin" },
  application: { title: "Connect", parent: "settings", scope: "admin" },
  meter: { title: "Add a meter", group: "setup", scope: "admin" },

  status: { title: "Status", group: "setup" },
  connect: { title: "Connect", parent: "status" },
  tables: { title: "Configuration", parent: "status" },

  limits: { title: "Limits by tag", group: "setup" },
  import: { title: "Import", group: "setup", scope: "operate" },

  users: { title: "Users", group: "setup", scope: "admin" },
  password: { title: "Your password" },
  "wall-link": { title: "Wall view", scope: null },
  changes: { title: "Audit log", group: "setup" },

  scripts: { title: "Scripts", group: "developer" },
  script: { title: "Script", parent: "scripts", scope: "admin" },
  builder: { title: "Downlink", group: "developer", scope: null },
  inspector: { title: "Inspector", group: "developer", scope: null },
};
