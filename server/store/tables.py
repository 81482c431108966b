"""The tables as they are today. Every change needs a migration. Times are microseconds since 1970.

Names in the database are a stored format, so some differ from those in the code.
`docs/developers/architecture.md` lists them.
"""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    TypeDecorator,
    UnicodeText,
    false,
    text,
    true,
)

from server.store.tolerant_documents import TolerantDocument

metadata = MetaData()


class Text(TypeDecorator[str]):
    """Text in which NUL is replaced. PostgreSQL refuses NUL, which can come from a request or a device."""

    impl = UnicodeText
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return self.storable(value)

    @staticmethod
    def storable(value: str | None) -> str | None:
        return value and value.replace("\0", "\N{REPLACEMENT CHARACTER}")


# SQLite numbers rows by itself only for a key of type INTEGER, which holds 64 bits there.
RowId = BigInteger().with_variant(Integer, "sqlite")
MAX_ROW_ID = 2**63 - 1
Document = JSON(none_as_null=True)
# These are for documents that are read for many devices at once. A damaged one is read as empty.
OptionalDocument = TolerantDocument(if_damaged="null")
ObjectDocument = TolerantDocument(if_damaged="{}")
ListDocument = TolerantDocument(if_damaged="[]")
#: A damaged one is read as text, which `event_rows.py` recognises.
EventDocument = TolerantDocument(if_damaged=None)

#: A query must use exactly this text, or the database will not use the partial index.
IS_ALARM = "type IN ('process_alarm', 'alarm')"


def partial_index(name: str, *columns: str, where: str) -> Index:
    return Index(name, *columns, sqlite_where=text(where), postgresql_where=text(where))


devices = Table(
    "devices",
    metadata,
    Column("id", Text, primary_key=True),
    # SQLite reads a row from its start, so what the fleet is searched by comes first.
    Column("search", Text, nullable=False),
    Column("has_alarm", Boolean, nullable=False),
    Column("lacks_range", Boolean, nullable=False),
    Column("has_drift", Boolean, nullable=False),
    Column("silent_at", BigInteger),
    Column("stale", Text),
    Column("codec", Text),
    Column("last_seen", BigInteger),
    Column("frame_count", BigInteger, nullable=False),
    Column("newest_frame", BigInteger, nullable=False),
    Column("name", Text),
    Column("tags", ObjectDocument, nullable=False),
    Column("codec_source", Text),
    Column("network", OptionalDocument),
    Column("network_key", Text),
    Column("radio", OptionalDocument),
    Column("last_join", BigInteger),
    Column("channels", ListDocument, nullable=False),
    Column("state", ObjectDocument, nullable=False),
    Column("configuration", ObjectDocument, nullable=False, server_default="{}"),
    Column("link", OptionalDocument),
    Column("retired", Boolean, nullable=False, server_default=false()),
    Column("severity", Text),
    Column("review_at", BigInteger, server_default="0"),
    Column("network_seen", BigInteger),
    Column("silent_after_s", Double),
    Column("limits", ListDocument, nullable=False, server_default="[]"),
    Column("sequence", ObjectDocument, nullable=False, server_default="{}"),
    Column("conditions", ObjectDocument, nullable=False, server_default="{}"),
    # The condition state.
    Column("watch", ObjectDocument, nullable=False, server_default="{}"),
    Column("variables", ObjectDocument, nullable=False, server_default="{}"),
    Column("compartment", ObjectDocument, nullable=False, server_default="{}"),
    Column("has_leak", Boolean, nullable=False, server_default=false()),
    Column("natural_name", Text),
    Column("is_silent", Boolean, nullable=False, server_default=false()),
    Column("summary_at", BigInteger),
    partial_index("devices_to_summarise", "summary_at", "codec", "retired", where="summary_at IS NOT NULL"),
    Index("devices_by_network_key", "network_key"),
    partial_index("devices_to_review", "review_at", where="review_at IS NOT NULL"),
)

events = Table(
    "events",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("device", Text, ForeignKey("devices.id"), nullable=False),
    Column("ordinal", BigInteger, nullable=False),
    Column("time", BigInteger, nullable=False),
    Column("received_at", BigInteger, nullable=False),
    Column("payload", LargeBinary, nullable=False),
    Column("f_port", Integer),
    Column("f_cnt", BigInteger),
    Column("origin", EventDocument, nullable=False),
    # The columns from here to `stale_since` are derived from the columns above and the device.
    Column("revision", Integer, nullable=False),
    Column("codec", Text),
    Column("type", Text, nullable=False),
    Column("data", EventDocument),
    Column("warnings", EventDocument, nullable=False),
    Column("errors", EventDocument, nullable=False),
    Column("incomplete", Boolean, nullable=False),
    Column("stale_since", BigInteger),
    # The sequence key. It is set on arrival, and is null where it equals `time`.
    Column("place", BigInteger),
    Column("details", EventDocument),
    # `packed` replaces `origin`, `data` and `details`. `event_rows.py` describes the formats.
    Column("pattern", Integer),
    Column("packed", LargeBinary),
    Column("dictionary", Integer),
    Column("checksum", Integer),
    Index("events_by_arrival", "device", "id"),
    Index("events_by_time", "device", "time"),
    partial_index("events_alarms", "device", "time", where=IS_ALARM),
    partial_index("events_stale", "device", "id", where="stale_since IS NOT NULL"),
    sqlite_autoincrement=True,
)

# The compression dictionary for each kind of event; see `dictionaries.py`.
dictionaries = Table(
    "dictionaries",
    metadata,
    Column("checksum", Integer, primary_key=True, autoincrement=False),
    Column("kind", Text, nullable=False),
    Column("content", LargeBinary, nullable=False),
    Column("spare", LargeBinary, nullable=False),
    Index("dictionaries_by_kind", "kind"),
)

# The dictionaries of release 0.1.0, each a copy of an event. They are deleted once no event needs them.
patterns = Table(
    "patterns",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("sample", LargeBinary, nullable=False),
    Index("patterns_by_kind", "kind"),
    sqlite_autoincrement=True,
)

samples = Table(
    "samples",
    metadata,
    Column("device", Text, ForeignKey("devices.id"), primary_key=True),
    Column("time", BigInteger, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("value", Document, nullable=False),
    Column("unit", Text),
    # The latest event that had the sample. Retention may have deleted it.
    Column("event", BigInteger, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("is_removed", Boolean, nullable=False),
    Index("samples_by_event", "device", "event"),
)

joins = Table(
    "joins",
    metadata,
    Column("device", Text, ForeignKey("devices.id"), primary_key=True),
    Column("time", BigInteger, primary_key=True),
    Column("ordinal", BigInteger, nullable=False),
)

channel_reports = Table(
    "channel_reports",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("device", Text, ForeignKey("devices.id"), nullable=False),
    Column("time", BigInteger, nullable=False),
    Column("ordinal", BigInteger, nullable=False),
    Column("source", Text, nullable=False),
    Column("stated_at", BigInteger, nullable=False),
    Column("reaches_back_to", BigInteger),
    Column("channels", Document, nullable=False),
    Index("channel_reports_by_device", "device"),
)

downlinks = Table(
    "downlinks",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("device", Text, ForeignKey("devices.id"), nullable=False),
    Column("payload", LargeBinary, nullable=False),
    Column("asked", Document, nullable=False),
    Column("commands", Document, nullable=False),
    Column("lifetime", BigInteger, nullable=False),
    Column("transaction_id", Integer),
    Column("f_port", Integer),
    Column("airtime_ms", Double),
    Column("may_repeat", Boolean, nullable=False),
    Column("warnings", Document, nullable=False),
    Column("requested_by", Text, nullable=False),
    Column("created_at", BigInteger, nullable=False),
    Column("after_time", BigInteger, nullable=False),
    Column("after_ordinal", BigInteger, nullable=False),
    Column("state", Text, nullable=False),
    Column("reason", Text),
    Column("history", Document, nullable=False),
    Column("reply", Document),
    Column("expires_at", BigInteger),
    Column("may_be_flushed", Boolean, nullable=False),
    Column("via", Text),
    Column("reference", Text),
    Column("attempts", Integer, nullable=False),
    Column("due_at", BigInteger),
    Column("early_reports", Document),
    Column("switches_off", Document, nullable=False, server_default="[]"),
    Column("awaits_answer", Boolean, nullable=False, server_default=true()),
    Column("confirmed", Boolean, nullable=False, server_default=true()),
    Column("is_handed_over", Boolean, nullable=False, server_default=false()),
    Index("downlinks_by_device", "device", "id"),
    partial_index("downlinks_by_due_at", "due_at", where="due_at IS NOT NULL"),
    partial_index("downlinks_by_expires_at", "expires_at", where="expires_at IS NOT NULL"),
    sqlite_autoincrement=True,
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    Column("device", Text, ForeignKey("devices.id"), primary_key=True),
    Column("key", Text, primary_key=True),
    Column("fingerprint", Text, nullable=False),
    Column("downlinks", Document, nullable=False),
    Column("created_at", BigInteger, nullable=False),
)

tag_configurations = Table(
    "tag_configurations",
    metadata,
    Column("tag", Text, primary_key=True),
    Column("codec", Text, primary_key=True),
    Column("settings", Document, nullable=False),
    Column("traits", Document, nullable=False),
    Column("set_by", Text, nullable=False),
)

# The devices that a background job should try to give the configuration of their tags.
configuration_queue = Table(
    "configuration_queue", metadata, Column("device", Text, ForeignKey("devices.id"), primary_key=True)
)

outputs = Table(
    "outputs",
    metadata,
    Column("output", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("codecs", Document, nullable=False),
    Column("tags", Document, nullable=False),
    Column("types", Document, nullable=False),
    Column("follows_state", Boolean, nullable=False),
    Column("follows_alarms", Boolean, nullable=False, server_default=false()),
    Column("kinds", Document, nullable=False, server_default="[]"),
    Column("severities", Document, nullable=False, server_default="[]"),
)

# The foreign keys to events stop retention from deleting an event that is not delivered yet.
outbox = Table(
    "outbox",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("output", Text, nullable=False),
    Column("device", Text, nullable=False),
    Column("event", BigInteger, ForeignKey("events.id")),
    Column("queued_at", BigInteger, nullable=False),
    Column("notice", OptionalDocument),
    Index("outbox_by_output", "output", "id", "device"),
    Index("outbox_by_event", "event"),
    sqlite_autoincrement=True,
)

# A process locks the rows of the partitions that it is delivering; see `partitions.py`.
lanes = Table(
    "lanes",
    metadata,
    Column("output", Text, primary_key=True),
    Column("lane", Integer, primary_key=True, autoincrement=False),
)

set_aside = Table(
    "set_aside",
    metadata,
    Column("output", Text, primary_key=True),
    Column("event", BigInteger, ForeignKey("events.id"), primary_key=True),
    Column("reason", Text, nullable=False),
    Column("time", BigInteger, nullable=False),
    Index("set_aside_by_event", "event"),
)

notices_aside = Table(
    "notices_aside",
    metadata,
    Column("output", Text, primary_key=True),
    Column("event", BigInteger, primary_key=True),
    Column("reason", Text, nullable=False),
    Column("time", BigInteger, nullable=False),
    Column("notice", Document, nullable=False),
)

# It has no foreign key, and no row is ever deleted, because an address must never be given out twice.
points = Table(
    "points",
    metadata,
    Column("point_list", Text, primary_key=True),
    Column("slot", Integer, primary_key=True, autoincrement=False),
    Column("key", Text, nullable=False),
    Column("device_id", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("unit", Text),
    Column("revision", BigInteger, nullable=False),
    Index("points_by_device", "device_id"),
    Index("points_by_revision", "revision"),
)

# Which transaction last changed each device; see `device_changes.py`. That means nothing in a copy.
device_changes = Table(
    "device_changes",
    metadata,
    Column("device_id", Text, primary_key=True),
    Column("version", BigInteger, nullable=False),
    Index("device_changes_by_version", "version"),
    info={"is_derived": True},
)

conditions = Table(
    "conditions",
    metadata,
    Column("id", RowId, primary_key=True),
    # It is null for a condition of the service itself.
    Column("device", Text, ForeignKey("devices.id")),
    Column("key", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("severity", Text, nullable=False),
    Column("message", Text, nullable=False),
    Column("value", OptionalDocument),
    Column("unit", Text),
    Column("raised_at", BigInteger, nullable=False),
    Column("told_at", BigInteger),
    Column("acknowledged", OptionalDocument),
    Column("cleared_at", BigInteger),
    Column("cleared", OptionalDocument),
    Column("notes", ListDocument, nullable=False, server_default="[]"),
    Column("shelved", OptionalDocument),
    Column("is_held", Boolean, nullable=False, server_default=false()),
    Index("conditions_by_device", "device", "id"),
    partial_index("conditions_active", "id", where="cleared_at IS NULL"),
    sqlite_autoincrement=True,
)

# Shelves, which have a key, and maintenance windows.
suppressions = Table(
    "suppressions",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("device", Text, ForeignKey("devices.id")),
    Column("tag", Text),
    Column("key", Text),
    Column("start", BigInteger, nullable=False),
    Column("until", BigInteger, nullable=False),
    Column("note", Text),
    Column("set_by", Text, nullable=False),
    Column("is_over", Boolean, nullable=False),
    Index("suppressions_by_device", "device"),
    sqlite_autoincrement=True,
)

tag_limits = Table(
    "tag_limits",
    metadata,
    Column("tag", Text, primary_key=True),
    Column("limits", Document, nullable=False),
)

# It has no foreign key, because the audit trail is kept when a device is deleted.
audit = Table(
    "audit",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("time", BigInteger, nullable=False),
    Column("actor", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("device", Text),
    Column("details", ObjectDocument, nullable=False),
    Column("address", Text),
    Index("audit_by_device", "device", "id"),
    sqlite_autoincrement=True,
)

summaries = Table(
    "summaries",
    metadata,
    Column("device", Text, ForeignKey("devices.id"), primary_key=True),
    Column("span", BigInteger, primary_key=True),
    Column("start", BigInteger, primary_key=True),
    Column("spreads", Document, nullable=False),
)

# How far each device's events are summarised, and the leak trend that was computed from them.
histories = Table(
    "histories",
    metadata,
    Column("device", Text, ForeignKey("devices.id"), primary_key=True),
    Column("version", BigInteger, nullable=False),
    Column("last_event", BigInteger, nullable=False),
    Column("frame_count", BigInteger, nullable=False),
    Column("newest_frame", BigInteger, nullable=False),
    Column("summarised_at", BigInteger, nullable=False),
    Column("pruned_before", BigInteger, nullable=False),
    Column("loss", Double),
    Column("trend", OptionalDocument),
    Column("course", OptionalDocument),
    # What the work list is sorted by: its group, and the date on which it reaches its threshold.
    Column("standing", Text),
    Column("due", Text),
    Index("histories_by_loss", "loss"),
)

gas_records = Table(
    "refills",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("device", Text, ForeignKey("devices.id"), nullable=False),
    Column("time", BigInteger, nullable=False),
    Column("kg", Double),
    Column("note", Text),
    Column("recorded_by", Text, nullable=False),
    Column("kind", Text, nullable=False, server_default="refill"),
    Index("refills_by_device", "device", "time"),
    sqlite_autoincrement=True,
)

# From `time` on, `device` does the work of `predecessor`, which may have been deleted since.
replacements = Table(
    "replacements",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("device", Text, ForeignKey("devices.id"), nullable=False),
    Column("predecessor", Text, nullable=False),
    Column("time", BigInteger, nullable=False),
    Index("replacements_by_device", "device"),
    Index("replacements_by_predecessor", "predecessor"),
    sqlite_autoincrement=True,
)

# A closed period of the gas account, with its figures as they were reported. It depends on no device.
gas_periods = Table(
    "gas_periods",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("start", BigInteger, nullable=False),
    Column("until", BigInteger, nullable=False),
    Column("tag", Text),
    Column("closed_at", BigInteger, nullable=False),
    Column("closed_by", Text, nullable=False),
    Column("total", Document, nullable=False),
    Column("accounts", Document, nullable=False),
    sqlite_autoincrement=True,
)

# One UTC day of a value with few states, or of a counter.
state_days = Table(
    "state_days",
    metadata,
    Column("device", Text, ForeignKey("devices.id"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("start", BigInteger, primary_key=True),
    Column("samples", Document, nullable=False),
)

# When contact with a wired device was lost, and when its state was known again. No event records that.
sightings = Table(
    "sightings",
    metadata,
    Column("device", Text, ForeignKey("devices.id"), primary_key=True),
    Column("key", BigInteger, primary_key=True),
    Column("time", BigInteger, nullable=False),
    Column("is_seen", Boolean, nullable=False),
    Column("states", Document),
    Index("sightings_by_time", "device", "time"),
)

# Stops are derived and have no IDs, so a reason belongs to the time that its stop had when it was given.
stop_reasons = Table(
    "stop_reasons",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("device", Text, ForeignKey("devices.id"), nullable=False),
    Column("start", BigInteger, nullable=False),
    Column("until", BigInteger, nullable=False),
    Column("code", Text, nullable=False),
    Column("name", Text, nullable=False),
    Index("stop_reasons_by_device", "device", "until"),
    sqlite_autoincrement=True,
)

# A version with no digest marks a removal, so that no number is given out twice.
scripts = Table(
    "scripts",
    metadata,
    Column("name", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("title", Text, nullable=False),
    Column("origin", Text, nullable=False),
    Column("created_at", BigInteger, nullable=False),
    Column("created_by", Text, nullable=False),
    Column("units", Document, nullable=False),
    Column("digest", Text),
    Column("sources", Document),
)

notes = Table(
    "notes",
    metadata,
    Column("part", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("value", Document, nullable=False),
)

settings = Table(
    "settings",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("version", Text, nullable=False),
    Column("saved_at", BigInteger, nullable=False),
    Column("shown", ObjectDocument, nullable=False),
    Column("secret_paths", ListDocument, nullable=False),
    Column("secrets", Text),
    Column("key_id", Text),
)

fed_entries = Table(
    "fed_entries",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("key", LargeBinary, nullable=False),
    Index("fed_entries_by_key", "key", unique=True),
    sqlite_autoincrement=True,
)

tokens = Table(
    "tokens",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("name", Text, nullable=False),
    Column("digest", Text, nullable=False, unique=True),
    Column("scopes", Document, nullable=False),
    Column("created_at", BigInteger, nullable=False),
    Column("revoked_at", BigInteger),
    sqlite_autoincrement=True,
)

# A removed user's row stays, so that no token or other person gets a name that the audit trail still shows.
users = Table(
    "users",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("name", Text, nullable=False),
    Column("key", Text, nullable=False),
    Column("scope", Text, nullable=False),
    Column("password_hash", Text),
    Column("subject", Text),
    Column("created_at", BigInteger, nullable=False),
    Column("signed_in_at", BigInteger),
    Column("removed_at", BigInteger),
    Index("users_by_key", "key"),
    sqlite_autoincrement=True,
)

walls = Table(
    "walls",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("name", Text, nullable=False),
    Column("view", Text, nullable=False),
    Column("tag", Text),
    Column("link_digest", Text, nullable=False),
    Column("created_at", BigInteger, nullable=False),
    Column("opened_at", BigInteger),
    sqlite_autoincrement=True,
)

sign_ins = Table(
    "sign_ins",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("user_id", BigInteger, ForeignKey("users.id")),
    Column("wall_id", BigInteger, ForeignKey("walls.id")),
    Column("token", Text),
    Column("admin_proof", Text),
    Column("expires_at", BigInteger),
    Column("slides", Boolean, nullable=False),
)

sign_in_attempts = Table(
    "sign_in_attempts",
    metadata,
    Column("name_digest", Text, primary_key=True),
    Column("source", Text, primary_key=True),
    Column("count", Integer, nullable=False),
    Column("until", BigInteger, nullable=False),
)
