"""Searches the audit log, for the staff accounts that may see cards and why they are refused."""

from collections import deque

from shelfwire.config.lending import time_zone
from shelfwire.server.http.exchange import Refusal, Reply
from shelfwire.server.http.workbench.page import StaffPage
from shelfwire.server.pipeline import audit_search
from shelfwire.server.pipeline.audit_search import Entry, Search

_MOST_SHOWN = 200
_FIELDS = ("card", "account", "since", "outcome")


def _newest(page: StaffPage, wanted: Search, faults: list[str]) -> list[Entry]:
    """Return the newest lines that fit, and one more than are shown if there are more."""
    found, backend = list[Entry](), page.caller.permissions.grant.backend
    for path in reversed(audit_search.files(page.site.settings.folder / "audit", wanted)):
        entries = audit_search.entries_in(path, wanted, faults.append)
        if backend and len(page.site.pipeline.backends.systems) > 1:
            entries = (entry for entry in entries if entry[1].get("backend") == backend)
        found += reversed(deque(entries, _MOST_SHOWN + 1 - len(found)))
        if len(found) > _MOST_SHOWN:
            break
    return found


def show(page: StaffPage) -> Reply:
    privacy, pipeline = page.caller.privacy, page.site.pipeline
    if "barcode" not in privacy or "blocks" not in privacy:
        raise Refusal(403, 'The audit log needs "barcode" and "blocks" among the account\'s patron_fields.')
    given = {name: page.request.parameters.get(name) for name in _FIELDS}
    zone, faults, found, problem = time_zone(page.site.settings.lending.timezone), list[str](), [], ""
    try:
        wanted = Search.of(**given, zone=zone)
    except ValueError as error:
        problem = str(error)
    else:
        found = _newest(page, wanted, faults)
        pipeline.record(page.caller, "audit search", [given["card"]], "ok")
    return page.show(
        "audit.html",
        400 if problem else 200,
        given=given,
        outcomes=[(outcome, outcome.replace("_", " ")) for outcome in audit_search.OUTCOMES],
        entries=[(at.astimezone(zone), entry) for at, entry in found[:_MOST_SHOWN]],
        has_more=len(found) > _MOST_SHOWN,
        problems=[problem] if problem else faults[:5],
        is_kept=bool(pipeline.audit),
        shows_items="loans" in privacy,
    )
