"""Builds a small consortium to try things on, loaded the way a real one is."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import date, timedelta

from msgspec.structs import replace

from shelfwire._support.addresses import show_address
from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import Desk
from shelfwire.config import Settings
from shelfwire.demo import catalogue
from shelfwire.errors import LoadError
from shelfwire.loading import record_rows, record_writer
from shelfwire.loading.tables import load_table
from shelfwire.server.http.front import shelfwire_command
from shelfwire.server.runtime.ports import Ports
from shelfwire.store import Store, rows, tables
from shelfwire.store.accounts import Account, Accounts
from shelfwire.store.sqlite import FILE_NAME

_SOURCE = "shelfwire demo"
_BRANCHES = ("MAIN", "EAST", "HILL")
_LIBRARIES = [
    ("CONS", "Riverside Libraries", ""),
    ("CITY", "Riverside City", "CONS"),
    ("COUNTY", "Riverside County", "CONS"),
    ("MAIN", "Central Library", "CITY"),
    ("EAST", "East Bank Branch", "CITY"),
    ("HILL", "Hillside Branch", "COUNTY"),
    ("ARL-BOG", "Bog Road Branch", "COUNTY"),
]
# Card, PIN, names, library, group, days until the card expires, and what it shows.
_PATRONS = [
    ("2001", "1234", "Ada", "Reader", "MAIN", "Adult", 700, "two loans, a hold ready"),
    ("2002", "2345", "José", "Lector", "EAST", "Adult", 700, "an overdue loan, a fine, a hold"),
    ("2003", "3456", "Zoë", "Page", "HILL", "Juvenile", 700, "nothing borrowed"),
    ("2004", "4567", "Mei", "Shu", "MAIN", "Adult", 700, "owes too much to borrow"),
    ("2005", "5678", "Omar", "Kitab", "EAST", "Adult", -30, "card expired"),
]
_ACCOUNTS = [
    Account("kiosk", "device", "MAIN", None),
    Account("sorter", "device", "EAST", None),
    Account("desk", "staff", "CONS", None),
    Account("broker", "partner", "CONS", None),
]
_PASSWORD = "demo"
_DETAILED_COLUMNS = (
    "barcode record library call_number location call_number_prefix call_number_suffix part note stat:Fund"
)
_DETAILED_ITEMS = [
    f"3400{part},1,ARL-BOG,PR4034 .P7 1813,Rare books,LOCAL,SET,v.{part},Facsimile,Friends".split(",")
    for part in (1, 2, 3)
]
_PATRON_COLUMNS = "barcode pin first_name last_name library group expires email phone address"


def may_use(settings: Settings) -> bool:
    """Say whether the data folder is empty of library data, or is a demo's already."""
    if settings.database or settings.is_gateway:
        return False
    if not (settings.folder / FILE_NAME).exists():
        return True
    with Store(settings) as store, store.reading() as db:
        is_demo = any(row.source == _SOURCE for row in rows.having(db, tables.records.c.id, [1], "source"))
        return is_demo or not (rows.count(db, tables.records) or rows.count(db, tables.libraries))


def with_permissions(settings: Settings) -> Settings:
    """Return the settings, with the desk allowed to override and to erase unless they say otherwise."""
    accounts = settings.access.accounts
    desk = {"may_override": True, "may_erase": True} | accounts.get("desk", {})
    return replace(settings, access=replace(settings.access, accounts=accounts | {"desk": desk}))


def _day(days_from_today: int) -> date:
    return date.today() + timedelta(days=days_from_today)


def _load(
    store: Store, settings: Settings, table: str, header: str, lines: Iterable[Sequence[object]]
) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([header.split(), *lines])
    outcome = load_table(store, table, text.getvalue().encode(), default_zone=settings.lending.timezone)
    if outcome.faults:
        raise LoadError(f"the demo's {table}: {outcome.faults[0]}")


def build(settings: Settings) -> None:
    """Load the demo's records, patrons and accounts. A folder that holds a demo is left as it is."""
    works = list(enumerate(catalogue.works(), 1))
    with Store(settings) as store:
        with store.writing(bulk=True) as db:
            if rows.count(db, tables.records):
                return
            records = [*(catalogue.record(number, work) for number, work in works), *catalogue.others()]
            record_writer.save(db, list(map(record_rows.prepare, records)), source=_SOURCE)
        # A barcode is 3, the branch's digit, and the record's number. The first branch has a copy of each.
        items = [
            (
                f"3{digit}{number:03}",
                number,
                branch,
                catalogue.call_number(work),
                "Stacks",
                work["type"].replace("children", "book"),
            )
            for number, work in works
            for digit, branch in enumerate(_BRANCHES, 1)
            if number % digit == 0
        ]
        patrons = [
            (
                *patron[:6],
                _day(patron[6]),
                f"{patron[0]}@example.org",
                f"+1 555-555-010{number}",
                f"{number} River Road",
            )
            for number, patron in enumerate(_PATRONS, 1)
        ]
        loans = [("31007", "2001", _day(14)), ("31031", "2001", _day(3)), ("32006", "2002", _day(-5))]
        loans.append(("31012", "2004", _day(-14)))
        fees = [("2002", "1.50", "Overdue", "31011"), ("2004", "24.00", "Lost item", "")]
        for table, header, lines in (
            ("libraries", "code name parent", _LIBRARIES),
            ("items", "barcode record library call_number location type", items),
            ("items", _DETAILED_COLUMNS, _DETAILED_ITEMS),
            ("patrons", _PATRON_COLUMNS, patrons),
            ("loans", "item patron due", loans),
            ("holds", "patron pickup record", [("2001", "MAIN", 25), ("2002", "EAST", 7)]),
            ("fees", "patron amount type item", fees),
        ):
            _load(store, settings, table, header, lines)
        LocalBackend(store, settings).checkin(Desk(account="kiosk", library="MAIN"), "31025")
        accounts = Accounts(store, settings.authentication)
        for account in _ACCOUNTS:
            if not accounts.find(account.name):
                accounts.add(account, _PASSWORD)


def welcome(ports: Ports, settings: Settings) -> str:
    sip2, http, ill = (show_address(*ports.from_here(name)) for name in ("sip2", "http", "ill"))
    web, command = f"http{'s' * bool(settings.http.tls_certificate)}://{http}", shelfwire_command()
    send = f"{command} sip2 send {sip2} --username kiosk --password {_PASSWORD}"
    stamp = f"{date.today():%Y%m%d}    120000"
    return "\n".join(
        [
            "The shelfwire demo is running. Ctrl-C stops it.",
            "",
            f"  Start here:  {web}/",
            f"  Workbench:   {web}/workbench (desk, password {_PASSWORD})",
            f"  Circulation: {web}/workbench/desk",
            "",
            f"  SIP2    {sip2}",
            f"  Web     {web}/eg/opac/home",
            f"  NCIP    {web}/ncip",
            f"  REST    {web}/docs",
            f"  ILL     {ill}, and {web}/iso18626",
            f"  Data    {settings.data}",
            "",
            *(
                f"  Login   {account.name}, password {_PASSWORD} ({account.role} at {account.library})"
                for account in _ACCOUNTS
            ),
            *(f"  Card    {patron[0]}, PIN {patron[1]} ({patron[4]}: {patron[7]})" for patron in _PATRONS),
            "",
            "In another terminal, borrow Pride and prejudice:",
            f"  {send} '11NN{stamp}{' ' * 18}AOMAIN|AA2001|AB31001|AC|AD1234|'",
            "Then return Jane Eyre, which a patron of another branch is waiting for:",
            f"  {send} '09N{stamp}{stamp}APMAIN|AOMAIN|AB31007|AC|'",
        ]
    )
