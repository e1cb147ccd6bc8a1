"""The patrons table."""

from shelfwire.circulation.model import PATRON_DATES, PATRON_DETAILS
from shelfwire.loading import cells
from shelfwire.loading.entries import Entry
from shelfwire.loading.headers import Column
from shelfwire.loading.tables.job import Job
from shelfwire.store import tables

KEYS = ["barcode"]
KNOWN_BY = "barcode"
COLUMNS = {
    "barcode": Column(cells.identifier, "card cardnumber patronbarcode"),
    "last_name": Column(also="surname familyname"),
    "library": Column(cells.identifier, "homelibrary branch branchcode"),
    "first_name": Column(also="givenname forename"),
    "pin": Column(cells.pin),
    "group": Column(also="patrongroup profile"),
    "email": Column(also="emailaddress"),
    "phone": Column(cells.digits, "telephone phonenumber"),
    "address": Column(cells.lines),
    "birth_date": Column("past date", "dateofbirth dob"),
    "expires": Column("date", "expiry expirydate expirationdate dateexpiry"),
    "internet_access": Column(),
    "notify": Column(cells.notify),
    "block_reason": Column(),
    "pin_argon2": Column(cells.pin_hash),
}
COLUMNS |= {
    name: Column("date") if name in PATRON_DATES else Column()
    for name in PATRON_DETAILS
    if name not in COLUMNS
}
_STORED_IN = tables.PATRON_COLUMNS | {"barcode": "barcode", "notify": "notify"}


def load(job: Job, entries: list[Entry]) -> None:
    """Load patrons. The caller has turned `pin` into `pin_hash`. An empty PIN leaves the stored one."""
    stored = job.by_barcode(tables.patrons, entries, "barcode")
    wanted = []
    for entry in job.distinct(entries, "barcode"):
        row = stored.get(entry.values.get("barcode", ""))
        job.require(entry, "last_name", "library", is_new=row is None)
        values = {column: entry.values[name] for name, column in _STORED_IN.items() if name in entry.values}
        if library := job.library_id(entry, "library"):
            values["library_id"] = library
        if pin_hash := entry.values.get("pin_hash"):
            values |= {"pin_hash": pin_hash, "failures": 0}
        elif pin_hash := entry.values.get("pin_argon2"):
            values["pin_hash"] = pin_hash
        if "block_reason" in entry.values:
            values["block"] = entry.values["block_reason"] or None
            values["card_retained"] = bool(values["block"] and row and row.card_retained)
        if job.is_good(entry):
            wanted.append((row, values))
    job.store(tables.patrons, wanted)
