"""Serves the patrons to telephone about a hold or an overdue loan, as a file for an auto-dialler."""

import csv
import logging
import re
from collections import defaultdict
from datetime import UTC, datetime, timedelta

from shelfwire.catalog.scope import Scope
from shelfwire.circulation import Desk
from shelfwire.errors import LoginError
from shelfwire.loading import cells
from shelfwire.server.http.exchange import (
    CHALLENGE,
    NOT_STORED,
    Parameters,
    Refusal,
    Reply,
    Request,
    Route,
    Site,
    attachment,
    number,
)
from shelfwire.server.pipeline import Caller, Credentials, Operation, Pool, Work
from shelfwire.store import Connection, Row, calls
from shelfwire.store.accounts import Account

log = logging.getLogger(__name__)

_DEFAULT_DAYS, _MOST_DAYS = 14, 36_500
_NEEDS_QUOTES = re.compile(r'[\s,";]')  # as Perl's Text::CSV has it, and a spreadsheet's other delimiter


async def _log_in(site: Site, request: Request, given: Parameters) -> Caller:
    name, password = request.basic or (given.get("user"), next(iter(given.in_order("passwd")), ""))
    if not name:
        raise Refusal(401, "Give a staff account, by HTTP Basic or as user and passwd.", CHALLENGE)
    try:
        return await site.pipeline.logins.log_in(Credentials(name, password), "phonelist", request.client)
    except LoginError as error:
        log.warning("phone list refused: %s", error)
        raise Refusal(
            401, "The name or password is wrong, or the account may not be used here.", CHALLENGE
        ) from None


def _scope(site: Site, account: Account, given: Parameters) -> Scope:
    whole = site.catalog.root_scope()
    home = whole.libraries.id(account.library)
    if account.role != "staff" or home is None:
        raise Refusal(403, "The phone list is for the staff accounts of a library in this catalogue.")
    asked = whole.library_id(given.get("ws_ou"), by_id_first=True) if given.get("ws_ou") else home
    if home not in whole.libraries.lineage(asked):
        raise Refusal(401, f"This account is not staff at ws_ou {given.get('ws_ou')[:100]}.", CHALLENGE)
    return whole.at(asked)


def _text(cell: str, *, is_a_phone: bool = False) -> str:
    return cells.guarded(" ".join(cell.split()), is_a_phone=is_a_phone)


def _csv(lines: list[list[str]]) -> str:
    quoted = (
        [f'"{cell.replace(chr(34), chr(34) * 2)}"' if _NEEDS_QUOTES.search(cell) else cell for cell in line]
        for line in lines
    )
    return "".join(",".join(line) + "\n" for line in quoted)


def _by_patron(found: list[Row]) -> list[list[Row]]:
    groups = defaultdict(list)
    for row in found:
        groups[row.barcode].append(row)
    return [groups[barcode] for barcode in sorted(groups)]


def _patron(row: Row, phone: str) -> list[str]:
    name = row.last_name if row.first_name == "N/A" else f"{row.first_name} {row.last_name}"
    return [_text(name), _text(phone, is_a_phone=True), _text(row.barcode)]


def _holds(
    db: Connection, scope: Scope, given: Parameters, now: datetime
) -> tuple[list[Row], list[list[str]]]:
    found = calls.ready_holds(db, scope.members, now)
    found = [row for row in found if not ("skipemail" in given and row.notify == "email" and row.email)]
    is_counted = "addcount" in given
    lines = [
        [*_patron(rows[0], re.sub(r"[\s-]", "", rows[0].phone)), *[str(len(rows))] * is_counted]
        for rows in _by_patron(found)
    ]
    return found, [["Name", "Phone", "Barcode", *["Count"] * is_counted], *lines]


def _overdues(
    db: Connection, scope: Scope, given: Parameters, now: datetime, days: int
) -> tuple[list[Row], list[list[str]]]:
    """Return the loans so many days overdue on the lending library's calendar, and their lines."""
    then, margin, local = now - timedelta(days=days), timedelta(days=2), scope.libraries.local
    found = [
        row
        for row in calls.open_loans(db, _topic(days), scope.members, then - margin, then + margin)
        if (local(row.library_id, now).date() - local(row.library_id, row.since).date()).days == days
        and not ("skipemail" in given and row.email)
    ]
    # A colon parts one title from the next, so none may stand in a title.
    lines = [
        [
            *_patron(rows[0], rows[0].phone),
            _text(":".join(re.sub(r"\s*:\s*", " - ", row.title) for row in rows)),
        ]
        for rows in _by_patron(found)
    ]
    return found, [["Name", "Phone", "Barcode", "Titles"], *lines]


def _topic(days: int | None) -> str:
    return calls.HOLDS if days is None else f"overdue {days}"


def _answer(site: Site, request: Request) -> Reply:
    given = Parameters([*request.form.pairs, *request.parameters.pairs])
    caller = site.pipeline.workers.wait_for(_log_in(site, request, given))
    scope = _scope(site, caller.account, given)
    needed = ["name", "phone", "barcode", "loans" if "overdue" in given else "holds"]
    if not all(field in caller.privacy for field in needed):
        raise Refusal(403, f"This list needs an account that may see {', '.join(needed)}.")

    def handle(operation: Operation) -> str:
        text = _list(site, scope, given)
        lines = csv.reader(text.split("\n")[1:-1])
        operation.cards_disclosed = tuple(line[2].removeprefix("'") for line in lines)
        return text

    desk = Desk(account=caller.account.name, library=caller.account.library, role="staff")
    operation = Operation(caller=caller, name="phone list", work=Work.CHANGE, desk=desk)
    text = site.pipeline.workers.wait_for(site.pipeline.run(operation, handle))
    if not text:
        return Reply("", status=204, headers=NOT_STORED)
    return Reply(text, headers=NOT_STORED | attachment("phone.csv"))


def _list(site: Site, scope: Scope, given: Parameters) -> str:
    now = datetime.now(UTC)
    days = min(number(given.get("overdue"), _DEFAULT_DAYS), _MOST_DAYS) if "overdue" in given else None
    topic, library_id = _topic(days), scope.id or 0
    is_marked = "again" not in given and "dryrun" not in given
    # A bulk transaction is alone in the store, so two runs cannot both find a call unlisted.
    with site.store.writing(bulk=True) if is_marked else site.store.reading() as db:
        if "again" in given:
            text = calls.last_list(db, library_id, topic, now)
        else:
            found, lines = (
                _holds(db, scope, given, now) if days is None else _overdues(db, scope, given, now, days)
            )
            text = _csv(lines) if found else ""
        if is_marked:
            calls.forget_the_past(db, now)
            if text:
                calls.mark(db, topic, found)
                calls.keep_list(db, library_id, topic, text, now)
    return text


# Not HEAD, which would mark calls and deliver none.
ROUTES = [Route("/phonelist", _answer, ("GET", "POST"), pool=Pool.ACCOUNT_PAGES)]
