"""Serves a self-check that is a real SIP2 client of this server, logged in as the staff account."""

import re
import secrets
import socket
import ssl
from decimal import Decimal
from typing import Any

from shelfwire import sip2
from shelfwire._support import days
from shelfwire._support.addresses import is_within
from shelfwire.circulation import Card
from shelfwire.errors import ShelfwireError
from shelfwire.inspection import sip2_inspector
from shelfwire.server.http import sessions
from shelfwire.server.http.exchange import Refusal, Reply
from shelfwire.server.http.workbench.page import PATRON, StaffPage
from shelfwire.server.runtime import proxy_protocol
from shelfwire.sip2.conversation import Step

_MOST_LOANS = 8  # each takes a request for its title


class _RecordingClient(sip2.Client):
    """Keeps the bytes of each request and its reply, for the page to show."""

    wire: list[list[bytes]]
    balancers: tuple[str, ...]

    def _open_socket(self) -> socket.socket:
        opened = super()._open_socket()
        if is_within(opened.getsockname()[0], self.balancers):  # one runs on this machine
            opened.sendall(proxy_protocol.NO_CLIENT)
        return opened

    def _do(self, step: Step) -> Any:
        if isinstance(step, bytes):
            self.wire.append([step])
        result = super()._do(step)
        if isinstance(result, bytes):
            self.wire[-1].append(result)
        return result


def _branches(page: StaffPage) -> list[tuple[str, str]]:
    """Return the code and name of each branch at or below the account's library."""
    tree = page.site.catalog.root_scope().libraries
    home, branches = tree.id(page.account.library), tree.branches()
    found = [row for row in tree.by_id.values() if tree.covers(home, row.id) and row.id in branches]
    return [(row.code, row.name) for row in found] or [(page.account.library,) * 2]


def _client(page: StaffPage, place: str) -> tuple[_RecordingClient, sip2.Dialect]:
    settings, account = page.site.settings.sip2, page.account
    usable = [
        (at, listener) for at, listener in enumerate(settings.all_listeners()) if listener.login == "sip"
    ]
    if not usable:
        raise Refusal(409, "The self-check needs a SIP2 port with the usual login, and not telnet's.")
    number, listener = usable[0]
    tls: ssl.SSLContext | bool = False
    if listener.tls_certificate:  # it is our own socket, whatever name its certificate has
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        tls.check_hostname, tls.verify_mode = False, ssl.CERT_NONE
    dialect = settings.device(listener, account.name, account.library).dialect()
    client = _RecordingClient(
        *page.site.status.ports.from_here("sip2", number),
        username=account.name,
        password=page.temporary_password(),
        institution=place,
        location=place,
        tls=tls,
        dialect=dialect,
        timeout=30,
    )
    client.wire, client.balancers = [], listener.proxy_protocol_from
    return client, dialect


def _verdict(reply: Any, is_done: bool, done: str, otherwise: str) -> tuple[bool, str]:
    words = " ".join(line for line in reply.screen_message if line != "OK")
    return is_done, f"{done} {words}".strip() if is_done else words or otherwise


def _due(reply: Any) -> str:
    due = reply.due_date
    return days.in_words(due) if hasattr(due, "day") else str(due or "")


def _act(
    page: StaffPage, client: _RecordingClient, action: str, card: Card | None
) -> tuple[bool, str] | None:
    form, item = page.request.form, page.request.form.get("item")
    reply: Any
    if action == "return":
        reply = client.checkin(item, returned=page.site.ill.now().replace(tzinfo=None))
        onward = next((f" It goes to {text}." for id, text in reply.extensions if id == "CT"), "")
        done = f"Returned: {reply.title_identifier or item}.{onward}"
        return _verdict(reply, reply.ok, done, "It cannot be returned here.")
    if card is None:
        return (False, "Please sign in first.") if action else None
    if action in ("borrow", "renew"):
        reply = (client.checkout if action == "borrow" else client.renew)(card.barcode, item, pin=card.pin)
        done = f"{action.title()}ed: {reply.title_identifier or item}, until {_due(reply)}."
        return _verdict(reply, reply.ok, done, "That is not possible.")
    if action == "pay":
        if not re.fullmatch(r"[0-9]{1,9}(?:[.,][0-9]{1,2})?", form.get("amount")):
            return False, "The amount must be a number, such as 1.50."
        amount = Decimal(form.get("amount").replace(",", "."))
        currency, payment = page.site.settings.lending.currency, form.get("payment")
        reply = client.fee_paid(card.barcode, amount, pin=card.pin, currency=currency, transaction_id=payment)
        return _verdict(reply, reply.payment_accepted, f"Paid: {amount}.", "The payment was not taken.")
    if action == "sign-out":
        client.end_patron_session(card.barcode, pin=card.pin)
        return True, "Goodbye."
    return None


def show(page: StaffPage) -> Reply:
    site, request, places = page.site, page.request, _branches(page)
    form, session = request.form, sessions.current(site, request, PATRON)
    action, card = form.get("action"), session and session.card
    place = form.get("place") if form.get("place") in dict(places) else places[0][0]
    if action == "sign-in":
        card = Card(form.get("card"), "".join(form.in_order("pin")[:1]))
    client, dialect = _client(page, place)
    account: Any = None
    loans: list[Any] = []
    try:
        verdict = _act(page, client, action, card or None)
        if card and action != "sign-out":
            account = client.patron_information(card.barcode, pin=card.pin, summary="charged_items")
            if not (account.valid_patron and card.pin and account.valid_patron_password):
                verdict, account = _verdict(account, False, "", "The card or the PIN is wrong."), None
            else:
                loans = [client.item_information(barcode) for barcode in account.charged_items[:_MOST_LOANS]]
    except ShelfwireError as error:
        verdict, account = (False, f"The self-check cannot go on: {error}."), None
    finally:
        client.close()
    masker = sip2_inspector.Masker(hides_people=False)
    reply = page.show(
        "kiosk.html",
        patron=account,
        loans=[(loan.item_identifier, loan.title_identifier, _due(loan)) for loan in loans],
        verdict=verdict,
        places=places,
        place=place,
        payment=secrets.token_hex(8),  # so that sending the form twice pays once
        wire=[
            [sip2_inspector.explain_traffic(message, dialect, masker) for message in pair]
            for pair in client.wire
        ],
    )
    if session and session.card and (action == "sign-in" or not account):
        sessions.end(site, session)
    if action == "sign-in" and card and account:
        sessions.set_cookie(reply, request, sessions.start(site, card, PATRON), PATRON)
    elif session and not account:  # so that Back does not bring up the last patron's pages
        sessions.set_cookie(reply, request, None, PATRON)
    return reply
