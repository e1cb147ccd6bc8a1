"""Takes payments, and waives fees."""

import re
from decimal import Decimal

from shelfwire.server.http.exchange import Reply
from shelfwire.server.http.workbench.desk.notes import BadInput, Note
from shelfwire.server.http.workbench.desk.page import DeskPage
from shelfwire.server.pipeline import Operation

_METHODS = ("Cash", "Credit Card")


def amount(page: DeskPage) -> Decimal:
    """Return the form's amount, which may have a decimal comma."""
    text = page.value("amount", "an amount")
    if not re.fullmatch(r"[0-9]{1,7}(?:[.,][0-9]{1,2})?|[.,][0-9]{1,2}", text):
        raise BadInput("The amount must be a number, such as 1.50.")
    return Decimal(text.replace(",", ".")).quantize(Decimal("0.01"))


def _credit(page: DeskPage, name: str, method: str, verb: str) -> Reply:
    credited, fee = amount(page), page.value("fee")
    if not credited:
        raise BadInput("The amount must be more than 0.")
    currency = page.value("currency") or page.site.settings.lending.currency

    def handle(operation: Operation) -> str:
        return operation.backend.pay(
            operation.desk, operation.card, credited, currency=currency, method=method, fee=fee
        )

    page.run_for_patron(name, handle)
    return page.to_patron(Note(headline=f"{verb} {credited} {currency}"))


def pay(page: DeskPage) -> Reply:
    method = page.form.get("method") or _METHODS[0]
    if method not in _METHODS:
        raise BadInput("A payment is by cash or by card.")
    return _credit(page, "pay", method, "Paid")


def waive(page: DeskPage) -> Reply:
    return _credit(page, "waive", "waive", "Waived")
