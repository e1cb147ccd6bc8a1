"""Lists the off-line queue, and lets staff send an event again or dismiss it."""

import logging
from datetime import datetime
from typing import Any

from shelfwire.config.lending import time_zone
from shelfwire.errors import ConfigError
from shelfwire.server.http.exchange import Refusal, Reply, number, redirect
from shelfwire.server.http.workbench.page import HOME, StaffPage
from shelfwire.store.offline_queue import FOR_STAFF, UNDELIVERED, State

log = logging.getLogger(__name__)

_MOST_SHOWN = 200


def _listed(page: StaffPage, states: tuple[State, ...], most: int | None) -> list[dict[str, Any]]:
    """Return the events as the account may see them. One that is tied to a backend sees only its events."""
    backend, privacy = page.caller.permissions.grant.backend, page.caller.privacy
    events = page.site.pipeline.queue.listed(states, most, backend)
    zone = time_zone(page.site.settings.lending.timezone)
    for event in events:
        at = datetime.fromisoformat(event["happened_at"])
        event["happened_at"] = at.astimezone(zone) if at.tzinfo else at
        event["card"] *= "barcode" in privacy and "loans" in privacy
        event["message"] *= "messages" in privacy
    return events


def _settle(page: StaffPage) -> None:
    form, queue = page.request.form, page.site.pipeline.queue
    action, id = form.get("action"), number(form.get("event"))
    if action not in ("retry", "dismiss"):
        raise Refusal(400, "An event can be sent again, or dismissed.")
    if not page.caller.permissions.offline:
        raise Refusal(403, "This account may not work off-line, so it cannot settle off-line events.")
    if not (event := next((event for event in _listed(page, FOR_STAFF, None) if event["id"] == id), None)):
        raise ConfigError(f"event {id} no longer waits for staff; nothing was changed")
    (queue.retry if action == "retry" else queue.dismiss)([id])
    log.info("%s chose to %s the off-line event %d", page.account.name, action, id)
    page.site.pipeline.record(page.caller, f"queue {action}", [event["card"]], "ok")


def show(page: StaffPage) -> Reply:
    problem = ""
    if page.request.method == "POST":
        try:
            _settle(page)
            return redirect(f"{HOME}/queue", 303)
        except ConfigError as error:
            problem = str(error)
    for_staff, waiting = (_listed(page, states, _MOST_SHOWN + 1) for states in (FOR_STAFF, UNDELIVERED))
    cards = (event["card"] for event in for_staff[:_MOST_SHOWN] + waiting[:_MOST_SHOWN])
    page.site.pipeline.record(page.caller, "queue list", cards, "ok")
    return page.show(
        "queue.html",
        409 if problem else 200,
        problem=problem,
        for_staff=for_staff,
        waiting=waiting,
        most=_MOST_SHOWN,
        may_settle=page.caller.permissions.offline,
        is_on=any(table.queue_offline for table in page.site.settings.all_backends.values()),
    )
