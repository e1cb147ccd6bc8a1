"""The catalogue, patrons, lending and accounts."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _text(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.Text(), server_default="", nullable=False)


def upgrade() -> None:
    op.create_table(
        "accounts",
        sa.Column("id", _ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        _text("role"),
        _text("library"),
        _text("password_hash"),
        sa.Column("expires", sa.Date()),
        sa.Column("failures", sa.Integer(), server_default="0", nullable=False),
        sa.Column("failed_at", sa.DateTime()),
        sa.PrimaryKeyConstraint("id", name="accounts_key"),
        sa.UniqueConstraint("name", name="accounts_one_name"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "authorities",
        sa.Column("id", _ID, autoincrement=False, nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        _text("title"),
        _text("author"),
        _text("source"),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("edited_at", sa.DateTime(), nullable=False),
        sa.Column("marc", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="authorities_key"),
    )
    op.create_index("authorities_by_digest", "authorities", ["digest"])
    op.create_table(
        "holdings",
        sa.Column("id", _ID, autoincrement=False, nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        _text("title"),
        _text("author"),
        _text("source"),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("edited_at", sa.DateTime(), nullable=False),
        sa.Column("marc", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="holdings_key"),
    )
    op.create_index("holdings_by_digest", "holdings", ["digest"])
    op.create_table(
        "libraries",
        sa.Column("id", _ID, autoincrement=False, nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        _text("name"),
        _text("timezone"),
        sa.Column("parent_id", _ID),
        sa.ForeignKeyConstraint(["parent_id"], ["libraries.id"], name="libraries_has_parent_id"),
        sa.PrimaryKeyConstraint("id", name="libraries_key"),
        sa.UniqueConstraint("code", name="libraries_one_code"),
    )
    op.create_table(
        "record_keys",
        sa.Column("scheme", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("record_id", _ID, nullable=False),
        sa.PrimaryKeyConstraint("scheme", "value", "kind", "record_id", name="record_keys_key"),
        sqlite_with_rowid=False,
    )
    op.create_index("record_keys_by_record_id", "record_keys", ["record_id"])
    op.create_table(
        "records",
        sa.Column("id", _ID, autoincrement=False, nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        _text("title"),
        _text("author"),
        _text("source"),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("edited_at", sa.DateTime(), nullable=False),
        sa.Column("marc", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="records_key"),
    )
    op.create_index("records_by_digest", "records", ["digest"])
    op.create_table(
        "locations",
        sa.Column("id", _ID, nullable=False),
        sa.Column("library_id", _ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["library_id"], ["libraries.id"], name="locations_has_library_id"),
        sa.PrimaryKeyConstraint("id", name="locations_key"),
        sa.UniqueConstraint("library_id", "name", name="locations_one_library_id"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "patrons",
        sa.Column("id", _ID, nullable=False),
        sa.Column("barcode", sa.Text(), nullable=False),
        sa.Column("library_id", _ID, nullable=False),
        _text("first_name"),
        _text("last_name"),
        _text("patron_group"),
        _text("email"),
        _text("phone"),
        _text("address"),
        _text("internet_access"),
        _text("notify"),
        sa.Column("birth_date", sa.Date()),
        sa.Column("expires", sa.Date()),
        sa.Column("pin_hash", sa.Text()),
        sa.Column("block", sa.Text()),
        sa.Column("card_retained", sa.Boolean(), server_default=sa.false(), nullable=False),
        sa.Column("failures", sa.Integer(), server_default="0", nullable=False),
        sa.Column("failed_at", sa.DateTime()),
        sa.ForeignKeyConstraint(["library_id"], ["libraries.id"], name="patrons_has_library_id"),
        sa.PrimaryKeyConstraint("id", name="patrons_key"),
        sa.UniqueConstraint("barcode", name="patrons_one_barcode"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "items",
        sa.Column("id", _ID, nullable=False),
        sa.Column("barcode", sa.Text(), nullable=False),
        sa.Column("record_id", _ID, nullable=False),
        sa.Column("library_id", _ID, nullable=False),
        sa.Column("seen_at_id", _ID),
        sa.Column("destination_id", _ID),
        sa.Column("location_id", _ID),
        _text("call_number"),
        _text("call_number_prefix"),
        _text("call_number_suffix"),
        _text("type"),
        _text("part"),
        _text("note"),
        _text("properties"),
        sa.Column("status", sa.Integer(), server_default="0", nullable=False),
        sa.Column("price", sa.BigInteger()),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(["destination_id"], ["libraries.id"], name="items_has_destination_id"),
        sa.ForeignKeyConstraint(["library_id"], ["libraries.id"], name="items_has_library_id"),
        sa.ForeignKeyConstraint(["location_id"], ["locations.id"], name="items_has_location_id"),
        sa.ForeignKeyConstraint(["record_id"], ["records.id"], name="items_has_record_id"),
        sa.ForeignKeyConstraint(["seen_at_id"], ["libraries.id"], name="items_has_seen_at_id"),
        sa.PrimaryKeyConstraint("id", name="items_key"),
        sa.UniqueConstraint("barcode", name="items_one_barcode"),
        sqlite_autoincrement=True,
    )
    op.create_index("items_by_record_id", "items", ["record_id"])
    op.create_table(
        "payments",
        sa.Column("id", _ID, nullable=False),
        sa.Column("patron_id", _ID, nullable=False),
        sa.Column("transaction_id", sa.Text(), nullable=False),
        sa.Column("amount", sa.BigInteger(), nullable=False),
        _text("method"),
        _text("account"),
        sa.Column("paid_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(["patron_id"], ["patrons.id"], name="payments_has_patron_id"),
        sa.PrimaryKeyConstraint("id", name="payments_key"),
        sa.UniqueConstraint("patron_id", "transaction_id", name="payments_one_patron_id"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "fees",
        sa.Column("id", _ID, nullable=False),
        sa.Column("patron_id", _ID, nullable=False),
        sa.Column("item_id", _ID),
        _text("type"),
        _text("note"),
        sa.Column("amount", sa.BigInteger(), nullable=False),
        sa.Column("owed", sa.BigInteger(), nullable=False),
        sa.Column("charged_at", sa.DateTime(), nullable=False),
        sa.Column("import_key", sa.Text()),
        sa.ForeignKeyConstraint(["item_id"], ["items.id"], name="fees_has_item_id"),
        sa.ForeignKeyConstraint(["patron_id"], ["patrons.id"], name="fees_has_patron_id"),
        sa.PrimaryKeyConstraint("id", name="fees_key"),
        sa.UniqueConstraint("import_key", name="fees_one_import_key"),
        sqlite_autoincrement=True,
    )
    op.create_index("fees_by_patron_id", "fees", ["patron_id"])
    op.create_table(
        "holds",
        sa.Column("id", _ID, nullable=False),
        sa.Column("patron_id", _ID, nullable=False),
        sa.Column("record_id", _ID, nullable=False),
        sa.Column("item_id", _ID),
        sa.Column("branch_id", _ID),
        sa.Column("pickup_id", _ID, nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("captured_id", _ID),
        sa.Column("placed_at", sa.DateTime(), nullable=False),
        sa.Column("expires_at", sa.DateTime()),
        sa.Column("ready_at", sa.DateTime()),
        sa.Column("shelf_until", sa.DateTime()),
        sa.ForeignKeyConstraint(["branch_id"], ["libraries.id"], name="holds_has_branch_id"),
        sa.ForeignKeyConstraint(["captured_id"], ["items.id"], name="holds_has_captured_id"),
        sa.ForeignKeyConstraint(["item_id"], ["items.id"], name="holds_has_item_id"),
        sa.ForeignKeyConstraint(["patron_id"], ["patrons.id"], name="holds_has_patron_id"),
        sa.ForeignKeyConstraint(["pickup_id"], ["libraries.id"], name="holds_has_pickup_id"),
        sa.ForeignKeyConstraint(["record_id"], ["records.id"], name="holds_has_record_id"),
        sa.PrimaryKeyConstraint("id", name="holds_key"),
        sqlite_autoincrement=True,
    )
    op.create_index("holds_by_captured_id", "holds", ["captured_id"])
    op.create_index("holds_by_patron_id", "holds", ["patron_id"])
    op.create_index("holds_by_record_id", "holds", ["record_id"])
    op.create_table(
        "item_stats",
        sa.Column("item_id", _ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["item_id"], ["items.id"], name="item_stats_has_item_id"),
        sa.PrimaryKeyConstraint("item_id", "name", name="item_stats_key"),
    )
    op.create_table(
        "loans",
        sa.Column("id", _ID, nullable=False),
        sa.Column("item_id", _ID, nullable=False),
        sa.Column("patron_id", _ID, nullable=False),
        sa.Column("library_id", _ID, nullable=False),
        sa.Column("lent_at", sa.DateTime(), nullable=False),
        sa.Column("due", sa.DateTime(), nullable=False),
        sa.Column("renewals", sa.Integer(), server_default="0", nullable=False),
        sa.Column("recalled_at", sa.DateTime()),
        sa.Column("returned_at", sa.DateTime()),
        sa.Column("changed_at", sa.DateTime()),
        sa.Column("previous_due", sa.DateTime()),
        sa.ForeignKeyConstraint(["item_id"], ["items.id"], name="loans_has_item_id"),
        sa.ForeignKeyConstraint(["library_id"], ["libraries.id"], name="loans_has_library_id"),
        sa.ForeignKeyConstraint(["patron_id"], ["patrons.id"], name="loans_has_patron_id"),
        sa.PrimaryKeyConstraint("id", name="loans_key"),
        sqlite_autoincrement=True,
    )
    op.create_index("loans_by_item_id", "loans", ["item_id"])
    op.create_index("loans_by_patron_id", "loans", ["patron_id"])
    op.create_index(
        "loans_one_open_per_item",
        "loans",
        ["item_id"],
        unique=True,
        sqlite_where=sa.text("returned_at IS NULL"),
        postgresql_where=sa.text("returned_at IS NULL"),
    )
