"""The tables as they are now. A change here needs a migration; a test compares the two."""

from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Column, ForeignKey, Index, Table, Text

from shelfwire.circulation.model import PATRON_DETAILS


class Moment(sa.TypeDecorator[datetime]):
    """Stores a time in UTC, as SQLAlchemy's DateTime would. It converts in one step, to be quick."""

    impl = sa.DateTime
    cache_ok = True

    def bind_processor(self, dialect: sa.Dialect) -> Callable[[Any], Any]:
        return _moment_as_text if dialect.name == "sqlite" else _moment_without_zone

    def result_processor(self, dialect: sa.Dialect, coltype: object) -> Callable[[Any], Any]:
        if dialect.name == "sqlite":
            return lambda text: text and datetime.fromisoformat(text + "Z")
        return lambda moment: moment and moment.replace(tzinfo=UTC)


def _moment_without_zone(moment: datetime | None) -> datetime | None:
    return moment and moment.astimezone(UTC).replace(tzinfo=None)


def _moment_as_text(moment: datetime | None) -> str | None:
    return None if moment is None else _utc_as_text(moment.astimezone(UTC))


@lru_cache(16)  # a request binds its own time again and again
def _utc_as_text(moment: datetime) -> str:
    return moment.isoformat(" ", "microseconds")[:-6]


class Money(sa.TypeDecorator[Decimal]):
    """Stores an amount in hundredths, because SQLite has no exact decimals."""

    impl = sa.BigInteger
    cache_ok = True

    def process_bind_param(self, value: Decimal | None, dialect: sa.Dialect) -> int | None:
        return None if value is None else int(value * 100)

    def process_result_value(self, value: int | None, dialect: sa.Dialect) -> Decimal | None:
        return None if value is None else Decimal(value).scaleb(-2)


# In SQLite only a column declared INTEGER numbers itself.
Id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

metadata = sa.MetaData(
    naming_convention={
        "pk": "%(table_name)s_key",
        "ix": "%(table_name)s_by_%(column_0_name)s",
        "uq": "%(table_name)s_one_%(column_0_name)s",
        "fk": "%(table_name)s_has_%(column_0_name)s",
    }
)


def _table(name: str, *parts: Any) -> Table:
    # Without AUTOINCREMENT, SQLite would give a deleted row's id to the next one.
    return Table(name, metadata, Column("id", Id, primary_key=True), *parts, sqlite_autoincrement=True)


def _link(name: str, table: str, *, nullable: bool = False, index: bool = False) -> Column[int]:
    return Column(name, Id, ForeignKey(f"{table}.id"), nullable=nullable, index=index)


def _texts(names: str) -> list[Column[str]]:
    return [Column(name, Text, nullable=False, server_default="") for name in names.split()]


def _count(name: str) -> Column[int]:
    return Column(name, sa.Integer, nullable=False, server_default="0")


def _flag(name: str, default: bool) -> Column[bool]:
    return Column(name, sa.Boolean, nullable=False, server_default=sa.true() if default else sa.false())


def _source() -> Column[str]:
    """Return the column for the `--source` of the import that brought a row. It is NULL if none did."""
    return Column("source", Text)


def _marc_table(name: str) -> Table:
    """Return a table of MARC records. Each kind is numbered on its own, as in Evergreen."""
    return Table(
        name,
        metadata,
        Column("id", Id, primary_key=True, autoincrement=False),
        Column("digest", sa.LargeBinary, nullable=False, index=True),
        *_texts("title author source"),
        Column("created_at", Moment, nullable=False),
        Column("edited_at", Moment, nullable=False),
        Column("marc", sa.LargeBinary, nullable=False),  # see marc/storage.py; late, so lookups never read it
        Column("deleted_at", Moment),  # the row stays, for harvesters and for its items
    )


libraries = Table(
    "libraries",
    metadata,
    Column("id", Id, primary_key=True, autoincrement=False),
    Column("code", Text, nullable=False, unique=True),
    *_texts("name timezone"),
    _link("parent_id", "libraries", nullable=True),
    _source(),
)

locations = _table(
    "locations",
    _link("library_id", "libraries"),
    Column("name", Text, nullable=False),
    *(_flag(name, True) for name in ("lendable", "holdable", "public")),
    _source(),
    sa.UniqueConstraint("library_id", "name"),
)

# Days on which a library and those below it are shut: a run of days, or one day of every week.
closures = _table(
    "closures",
    _link("library_id", "libraries"),
    Column("first_day", sa.Date),
    Column("last_day", sa.Date),
    Column("weekday", sa.Integer),  # 0 is Monday
    *_texts("note"),
    _source(),
)

records = _marc_table("records")
authorities = _marc_table("authorities")
holdings = _marc_table("holdings")
for _marc in (records, authorities):
    Index(f"{_marc.name}_by_created_at", _marc.c.created_at, _marc.c.id)
    Index(f"{_marc.name}_by_edited_at", _marc.c.edited_at, _marc.c.id)
Index("records_by_source", records.c.source, records.c.id)

record_keys = Table(
    "record_keys",
    metadata,
    Column("scheme", Text, primary_key=True),  # 001, 004, 901c, oclc, isbn or title
    Column("value", Text, primary_key=True),
    Column("kind", Text, primary_key=True),  # the record's table; see records.py for deleted ones
    Column("record_id", Id, primary_key=True, index=True),
    sqlite_with_rowid=False,
)

# What each record was last read from, so that a sync can pass over the same bytes. It may be emptied.
record_imports = Table(
    "record_imports",
    metadata,
    Column("id", Id, primary_key=True, autoincrement=False),  # the record's
    Column(
        "digest", sa.LargeBinary, nullable=False
    ),  # the record's then; the row is void if that has changed
    Column("fingerprint", sa.BigInteger, nullable=False),  # of the bytes and the import's options
    _count("item_count"),
)

items = _table(
    "items",
    Column("barcode", Text, nullable=False, unique=True),
    _link("record_id", "records", index=True),
    _link("library_id", "libraries"),
    _link("seen_at_id", "libraries", nullable=True),  # where it was last lent or returned
    _link("destination_id", "libraries", nullable=True),
    _link("location_id", "locations", nullable=True),
    *_texts("call_number call_number_prefix call_number_suffix type part note properties"),
    _count("status"),
    Column("price", Money),
    Column("created_at", Moment, nullable=False),
    *_texts("created_by"),  # the account, if no import made it
    # The lender's terms for a temporary item, whose record is a deleted one with an id below zero.
    Column("return_by", Moment),
    _flag("renewable", True),
    Column("handled_at", Moment),  # when it was last checked in, shipped or received
    *(_flag(name, True) for name in ("lendable", "holdable", "public")),
    _flag("reference", False),
    *_texts("collection status_name"),  # the name is that of a status that the site made up
    Column("withdrawn_at", Moment),  # when it left its source's export
    _source(),
    Column("imported_status", sa.Integer),  # what the last import said
    Column("imported_from", sa.BigInteger),  # the fingerprint of the record that it was embedded in
)

item_stats = Table(
    "item_stats",
    metadata,
    Column("item_id", Id, ForeignKey("items.id"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("value", Text, nullable=False),
)

patrons = _table(
    "patrons",
    Column("barcode", Text, nullable=False, unique=True),
    _link("library_id", "libraries"),
    *_texts("first_name last_name patron_group email phone address internet_access notify"),
    Column("birth_date", sa.Date),
    Column("expires", sa.Date),  # the last day on which the card works
    Column("pin_hash", Text),
    Column("block", Text),  # why the card is blocked, if it is
    _flag("card_retained", False),
    _count("failures"),
    Column("failed_at", Moment),
    Column("device_block", Text),  # the last block that a device set; a device may lift only that
    Column("blocked_until", sa.Date),  # the block's last day, if it ends by itself
    *_texts("username"),
    Column("search_key", Text, nullable=False, server_default="", index=True),  # see patron_search.py
    Column("username_key", Text, nullable=False, server_default="", index=True),
    *_texts("created_by"),  # the account, if no import made it
    Column("withdrawn_at", Moment),  # when they left their source's export
    Column("erased_at", Moment),  # the row stays, with no details, so that payments still add up
    _source(),
    # What the last import said, so that the next one can tell what has been changed here.
    Column("imported_barcode", Text, index=True),  # set only once the card has been replaced
    Column("imported_pin", Text),
    Column("imported_block", Text),
)
# The column that holds each detail of a `Patron`. The library is stored as a link instead.
PATRON_COLUMNS = {name: name for name in PATRON_DETAILS if name != "library"} | {"group": "patron_group"}

loans = _table(
    "loans",
    _link("item_id", "items", index=True),
    _link("patron_id", "patrons", index=True),
    _link("library_id", "libraries"),
    Column("lent_at", Moment, nullable=False),
    Column("due", Moment, nullable=False, index=True),
    _count("renewals"),
    Column("recalled_at", Moment),
    Column("returned_at", Moment),
    # For a device that cancels its last step.
    Column("changed_at", Moment),
    Column("previous_due", Moment),
    Column("renewed_at", Moment),  # when a renewal, or its cancellation, last set the due date
    _source(),
)
_open = loans.c.returned_at.is_(None)
Index("loans_one_open_per_item", loans.c.item_id, unique=True, sqlite_where=_open, postgresql_where=_open)

holds = _table(
    "holds",
    _link("patron_id", "patrons", index=True),
    _link("record_id", "records", index=True),
    _link("item_id", "items", nullable=True),  # only this copy will do
    _link("branch_id", "libraries", nullable=True),  # only this library's copies will do
    *_texts("part"),  # only copies of this volume will do
    _link("pickup_id", "libraries"),
    Column("status", Text, nullable=False),
    _link("captured_id", "items", nullable=True, index=True),
    Column("placed_at", Moment, nullable=False),
    Column("expires_at", Moment),
    Column("ready_at", Moment, index=True),
    Column("shelf_until", Moment),
    Column("request_id", Id, index=True),
    _source(),
)

# The ids that partners gave their requests, so that a repeat is known. None names a patron.
requests = _table(
    "requests",
    *_texts("account reference kind agency"),  # the kind is hold, arrival or offline
    Column("item_id", Id),  # an arrival's
    Column("made_at", Moment, nullable=False, index=True),
    sa.UniqueConstraint("account", "reference", "kind", "agency"),
)

fees = _table(
    "fees",
    _link("patron_id", "patrons", index=True),
    _link("item_id", "items", nullable=True),
    *_texts("type note"),
    Column("amount", Money, nullable=False),
    Column("owed", Money, nullable=False),
    Column("charged_at", Moment, nullable=False),
    Column("import_key", Text, unique=True),  # so that loading a table again charges nobody twice
    _source(),
    Column("imported_balance", Money),  # what the last import said was owed
)

payments = _table(
    "payments",
    _link("patron_id", "patrons", index=True),
    Column("transaction_id", Text, nullable=False),  # the device's own, so it need not be unique
    Column("amount", Money, nullable=False),
    *_texts("method account"),
    Column("paid_at", Moment, nullable=False),
    *_texts("fee"),  # the id of the one fee that it was for, if it named one
)

# Off-line events that came after newer ones, and so were not applied. Staff list and clear them.
offline_conflicts = _table(
    "offline_conflicts",
    Column("item", Text, nullable=False, index=True),  # barcodes and codes, which outlast what they name
    *_texts("card event account library reason"),
    Column("happened_at", Moment, nullable=False),  # by the device's clock
    Column("received_at", Moment, nullable=False),
)

accounts = _table(
    "accounts",
    Column("name", Text, nullable=False, unique=True),
    *_texts("role library password_hash"),  # the library is a code, since a gateway stores no libraries
    Column("expires", sa.Date),
    _count("failures"),
    Column("failed_at", Moment),
    Column("token_digest", sa.LargeBinary, index=True),
)

# The latest change to each record or its items. Triggers write it, and ids rise in the order of the commits.
changes = _table(
    "changes",
    Column("record_id", Id, nullable=False, unique=True),
    Column("changed_at", Moment, nullable=False),
    Index("changes_by_changed_at", "changed_at", "record_id"),
)

# A search index that was made before the latest of these is of no use.
restores = _table("restores", Column("made_at", Moment, nullable=False))

# A gateway's count of wrong PINs, since it has no patron's row to keep that on.
guesses = _table(
    "guesses",
    Column("digest", sa.LargeBinary, nullable=False, index=True),  # of the card
    Column("made_at", Moment, nullable=False, index=True),
)

# Cards and PINs that another system has accepted. They are worthless without a key that is kept elsewhere.
sign_ins = Table(
    "sign_ins",
    metadata,
    Column("digest", sa.LargeBinary, primary_key=True),  # of the backend's name and the card
    *_texts("backend pin_hash"),
    Column("sealed", sa.LargeBinary, nullable=False),
    Column("accepted_at", Moment, nullable=False),
    Column("expires_at", Moment, nullable=False, index=True),
)

# Off-line loans and returns that another system has yet to take, in the order of their arrival.
queued_events = _table(
    "queued_events",
    *_texts("backend state item card event digest reason message"),  # the event is JSON
    Column("received_at", Moment, nullable=False),
    Index("queued_events_by_item", "item"),
    Index("queued_events_by_state", "state", "backend", "id"),
)

journals = _table(
    "journals",
    *_texts("code title url"),  # the code is the list's own id
    Column("issn", Text, nullable=False, server_default="", index=True),
    Column("eissn", Text, nullable=False, server_default="", index=True),
    _source(),
)

sessions = Table(
    "sessions",
    metadata,
    Column("digest", sa.LargeBinary, primary_key=True),  # of the cookie
    Column("sealed", sa.LargeBinary, nullable=False),  # unreadable without the cookie
    Column("expires_at", Moment, nullable=False, index=True),
)

# Forms that have been sent, so that sending one again changes nothing more.
submissions = Table(
    "submissions",
    metadata,
    Column("digest", sa.LargeBinary, primary_key=True),  # of the session and the form's token
    Column("sealed", sa.LargeBinary),  # the outcome, once there is one; unreadable without the cookie
    Column("expires_at", Moment, nullable=False, index=True),
)

# What a phone list has named, so that the next one does not.
calls = Table(
    "calls",
    metadata,
    Column("topic", Text, primary_key=True),  # "holds", or "overdue" and the number of days
    Column("subject_id", Id, primary_key=True),  # the hold's or the loan's
    Column("since", Moment, primary_key=True),  # when it became ready, or was due
)

call_lists = Table(
    "call_lists",
    metadata,
    Column("library_id", Id, primary_key=True),  # 0 for all libraries
    Column("topic", Text, primary_key=True),
    Column("made_at", Moment, nullable=False),
    Column("csv", Text, nullable=False),
)

# `details` is the whole transaction in JSON (interlending/model.py). The other columns are for finding it.
ill_transactions = _table(
    "ill_transactions",
    *_texts("role state partner library"),
    Column("item", Text, nullable=False, server_default="", index=True),
    Column("is_open", sa.Boolean, nullable=False, index=True),
    Column("wake_at", Moment, index=True),  # when something is next to be done unasked
    *_texts("details"),
)

# A transaction has an id with each lender that it has been to.
ill_references = Table(
    "ill_references",
    metadata,
    *[Column(name, Text, primary_key=True) for name in ("role", "partner", "reference")],
    _link("transaction_id", "ill_transactions"),
)

# A transaction's history. Those whose delivery is "waiting" are the outbox.
ill_messages = _table(
    "ill_messages",
    _link("transaction_id", "ill_transactions", index=True),
    *_texts("direction partner reference state"),
    *_texts("digest stamp"),  # of what was heard and of when it was said, so that a repeat is known
    Column("delivery", Text, nullable=False, server_default="", index=True),
    *_texts("error"),
    Column("made_at", Moment, nullable=False),
    _count("tries"),
    _count("stumbles"),  # the tries on which the partner was there, and failed
    Column("next_at", Moment),
    Column("after_id", Id),  # a message to another partner, which must go first
    # JSON: what happened; the transaction then, until it is sent; the message.
    *_texts("event snapshot body"),
)
