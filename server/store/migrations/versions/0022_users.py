"""Users, wall views and attempts to sign in. Sign-ins move from the notes to a table of their own."""

import sqlalchemy as sa
from alembic import op

revision = "0022"
down_revision = "0021"


def upgrade() -> None:
    row_id = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.create_table(
        "users",
        sa.Column("id", row_id, primary_key=True),
        sa.Column("name", sa.UnicodeText, nullable=False),
        sa.Column("key", sa.UnicodeText, nullable=False),
        sa.Column("scope", sa.UnicodeText, nullable=False),
        sa.Column("password_hash", sa.UnicodeText),
        sa.Column("subject", sa.UnicodeText),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("signed_in_at", sa.BigInteger),
        sa.Column("removed_at", sa.BigInteger),
        sa.Index("users_by_key", "key"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "walls",
        sa.Column("id", row_id, primary_key=True),
        sa.Column("name", sa.UnicodeText, nullable=False),
        sa.Column("view", sa.UnicodeText, nullable=False),
        sa.Column("tag", sa.UnicodeText),
        sa.Column("link_digest", sa.UnicodeText, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("opened_at", sa.BigInteger),
        sqlite_autoincrement=True,
    )
    sign_ins = op.create_table(
        "sign_ins",
        sa.Column("digest", sa.UnicodeText, primary_key=True),
        sa.Column("user_id", sa.BigInteger, sa.ForeignKey("users.id")),
        sa.Column("wall_id", sa.BigInteger, sa.ForeignKey("walls.id")),
        sa.Column("token", sa.UnicodeText),
        sa.Column("admin_proof", sa.UnicodeText),
        sa.Column("expires_at", sa.BigInteger),
        sa.Column("slides", sa.Boolean, nullable=False),
    )
    op.create_table(
        "sign_in_attempts",
        sa.Column("name_digest", sa.UnicodeText, primary_key=True),
        sa.Column("source", sa.UnicodeText, primary_key=True),
        sa.Column("count", sa.Integer, nullable=False),
        sa.Column("until", sa.BigInteger, nullable=False),
    )

    notes = sa.table("notes", sa.column("part"), sa.column("key"), sa.column("value", sa.JSON))
    is_sign_in = notes.c.part == "sign-ins"
    rows = [
        {
            "digest": digest,
            "token": note.get("token"),
            "admin_proof": note.get("admin"),
            "expires_at": note["expires_at"],
            "slides": False,
        }
        for digest, note in op.get_bind().execute(sa.select(notes.c.key, notes.c.value).where(is_sign_in))
    ]
    op.bulk_insert(sign_ins, rows)
    op.execute(sa.delete(notes).where(is_sign_in))
