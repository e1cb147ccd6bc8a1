"""The patrons table. It also knows the columns of Koha's borrowers and of Evergreen's actor.usr."""

import hashlib
from collections.abc import Iterator
from datetime import date
from typing import Any

from shelfwire._support import passwords
from shelfwire.circulation.model import PATRON_DATES, PATRON_DETAILS
from shelfwire.loading import cells, hashes
from shelfwire.loading.entries import Entry
from shelfwire.loading.headers import Column
from shelfwire.loading.tables import new_cards
from shelfwire.loading.tables.job import Job
from shelfwire.store import Row, patron_search, tables

KEYS = ["barcode"]
KNOWN_BY = FOUND_BY = "barcode"
COLUMNS = {
    "barcode": Column(cells.identifier, "card cardnumber patronbarcode"),
    "last_name": Column(also="surname familyname"),
    "library": Column(cells.identifier, "homelibrary branch branchcode", "homeou homebranch"),
    "first_name": Column(also="givenname forename", failing_those="firstgivenname"),
    "pin": Column(cells.pin, failing_those="password passwd"),
    "group": Column(also="patrongroup profile", failing_those="categorycode patroncategory category"),
    "email": Column(also="emailaddress"),
    "phone": Column(cells.digits, "telephone phonenumber", "dayphone"),
    "address": Column(cells.lines, failing_those="street1 address1 street"),
    "birth_date": Column("past date", "dateofbirth dob"),
    "expires": Column("date", "expiry expirydate expirationdate dateexpiry", "expiredate"),
    "internet_access": Column(),
    "notify": Column(cells.notify),
    "block_reason": Column(),
    "pin_argon2": Column(cells.pin_hash, failing_those="pinhash passwordhash"),
    "username": Column(failing_those="userid usrname login"),
    "blocked_until": Column("date"),
    "lost": Column(cells.flag, failing_those="cardlost lostcard"),
    "withdrawn": Column(cells.flag, failing_those="deleted"),
}
COLUMNS |= {
    name: Column("date") if name in PATRON_DATES else Column()
    for name in PATRON_DETAILS
    if name not in COLUMNS
}
# These only go to make up one of the columns above, so an export has none of them.
PARTS = {
    "street_number": Column(),
    "street_type": Column(),
    "address2": Column(failing_those="street2"),
    "city": Column(failing_those="town"),
    "state": Column(failing_those="province"),
    "postcode": Column(failing_those="zipcode zip postalcode"),
    "country": Column(),
    "mobile": Column(cells.digits, failing_those="mobilephone cellphone"),
    "other_phone": Column(cells.digits, failing_those="phonepro eveningphone"),
    "other_email": Column(failing_those="emailpro"),
    "debarred": Column("date"),
    "debarred_comment": Column(),
    "barred": Column(cells.flag, failing_those="blocked"),
    "gone_no_address": Column(cells.flag),
    "active": Column(cells.flag),
}
COLUMNS |= PARTS
_STORED_IN = tables.PATRON_COLUMNS | {"barcode": "barcode", "notify": "notify"}
_ADDRESS_LINES = ("street_number address street_type", "address2", "city state postcode", "country")
_STAND_INS = {"phone": ("mobile", "other_phone"), "email": ("other_email",)}
# The column and value that block a card for good, and the reason that is then given.
_BLOCKS = {
    ("lost", True): "Card reported lost",
    ("barred", True): "Barred",
    ("gone_no_address", True): "Address needs to be confirmed",
    ("active", False): "Account is not active",
}
_ABOUT_BLOCKS = {"block_reason", "blocked_until", "debarred", *(column for column, _ in _BLOCKS)}
_NO_END = 9999  # Koha's year for a bar that never ends


def adapt(values: dict[str, Any]) -> Iterator[str]:
    """Join a row's parts and tell its hashes from its PIN, as it is read. Yield remarks to be counted."""
    if not PARTS.keys().isdisjoint(values):
        _join_parts(values)
    if passwords.is_a_hash(values.get("pin", "")):
        values["pin_argon2"], values["pin"] = values["pin"], ""
    for column in ("pin", "pin_argon2"):
        secret = values.get(column)
        if secret and not passwords.is_a_hash(secret) and (kind := hashes.kind_of(secret)):
            values[column] = ""
            yield f"no PIN is taken from what looks like {kind}; only bcrypt and Argon2id hashes can be used"


def _join_parts(values: dict[str, Any]) -> None:
    lines = [[values.get(part) for part in line.split()] for line in _ADDRESS_LINES]
    if "address" in values or any(map(any, lines)):
        values["address"] = "\n".join(" ".join(filter(None, line)) for line in lines if any(line))
    for column, others in _STAND_INS.items():
        if found := next(filter(None, map(values.get, (column, *others))), None):
            values[column] = found


def load(job: Job, entries: list[Entry]) -> None:
    """Load patrons. The caller has turned `pin` into `pin_hash`. An empty PIN leaves the stored one."""
    stored = job.by_barcode(tables.patrons, entries, "barcode")
    if job.sync and job.barcodes:
        stored |= new_cards.holders(job, (new for new in entries if new.values.get("barcode") not in stored))
    job.named.update(row.id for row in stored.values() if job.sync)
    wanted = []
    for entry in job.distinct(entries, "barcode"):
        row = stored.get(entry.values.get("barcode", ""))
        job.require(entry, "last_name", "library", is_new=row is None)
        values = {column: entry.values[name] for name, column in _STORED_IN.items() if name in entry.values}
        if row:
            values |= new_cards.columns(row, values.pop("barcode"))
        before = {name: getattr(row, name) for name in patron_search.SEARCHED} if row else {}
        if row is None or any(values.get(name, value) != value for name, value in before.items()):
            values |= patron_search.keys(before | values)
        if library := job.library_id(entry, "library"):
            values["library_id"] = library
        values |= _pin(job, entry, row)
        if not _ABOUT_BLOCKS.isdisjoint(entry.values):
            today = job.libraries.local(row.library_id if row else library, job.now).date()
            block = _block(entry.values, row, today)
            is_blocked_here = row and row.block not in (None, row.imported_block) and row.source is not None
            if not (job.sync and is_blocked_here):
                values |= block
            values["imported_block"] = block["block"]
        values |= job.withdrawal(entry, row)
        if job.is_good(entry):
            wanted.append((row, values))
    job.store(tables.patrons, wanted)


def _pin(job: Job, entry: Entry, row: Row | None) -> dict[str, Any]:
    """Return the columns for the row's PIN. A hash that came before undoes no later change."""
    if pin_hash := entry.values.get("pin_hash"):
        return {"pin_hash": pin_hash, "imported_pin": pin_hash, "failures": 0}
    if not (pin_hash := entry.values.get("pin_argon2")):
        return {}
    digest = hashlib.sha256(pin_hash.encode()).hexdigest()  # without the hash's salt, it tells nothing
    is_old_news = row and row.imported_pin == digest and (job.sync or passwords.is_bcrypt(pin_hash))
    return {} if is_old_news else {"pin_hash": pin_hash, "imported_pin": digest}


def drop_known_pins(job: Job, entries: list[Entry]) -> None:
    """Take out each plain PIN that the last import had too, so that a sync does not set it again."""
    stored = job.by_barcode(tables.patrons, entries, "barcode")
    known = [
        (entry.values, row.imported_pin or row.pin_hash)
        for entry in entries
        if entry.values.get("pin") and (row := stored.get(entry.values.get("barcode", "")))
    ]
    verdicts = passwords.all_matching([(values["pin"], pin_hash) for values, pin_hash in known])
    for (values, _), is_same in zip(known, verdicts, strict=True):
        if is_same:
            values["pin"] = ""


def _block(given: dict[str, Any], row: Row | None, today: date) -> dict[str, Any]:
    """Return the stored columns for the block that a row gives, or for having none."""
    reasons = [reason for (column, value), reason in _BLOCKS.items() if given.get(column) is value]
    until = given.get("blocked_until")
    if (debarred := given.get("debarred")) and debarred >= today:
        until = None if reasons else debarred
        reasons.append(given.get("debarred_comment") or "Barred")
    block = given.get("block_reason") or "; ".join(reasons) or ("Blocked" if until else None)
    is_retained = given.get("lost", row and row.card_retained)
    return {
        "block": block,
        "blocked_until": until if until and until.year < _NO_END else None,
        "card_retained": bool(block and is_retained),
    }
