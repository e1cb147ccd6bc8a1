"""Works out what a partner's ISO 18626 message means."""

import copy
import datetime
from functools import partial
from typing import Any

from shelfwire._support import xmltimes
from shelfwire.errors import PeerError
from shelfwire.ill import Iso18626
from shelfwire.ill.iso18626 import grammar
from shelfwire.interlending.iso18626 import reshare, vocabulary
from shelfwire.interlending.model import (
    Citation,
    Event,
    InboundMessage,
    PeerRejected,
    Rejection,
    Terms,
    Transaction,
    TransientPeerError,
    line,
    note,
)
from shelfwire.interlending.states import UNANSWERED

_LOGIN = "requestingAgencyAuthentication"
_CONDITION = ("retryInfo/loanCondition", "deliveryInfo/loanCondition")
_NEWEST = grammar.EDITIONS[-1]
_REASONS = {
    code: reason
    for table in (vocabulary.UNFILLED, vocabulary.RETRY, vocabulary.CONDITIONS)
    for reason, code in table.items()
}
_REASONS |= {vocabulary.TOO_DEAR: "cost-exceeds-limit", vocabulary.ON_CONDITION: ""}


def _reversed(table: dict[str, str], code: str) -> Any:
    return next((ours for ours, theirs in table.items() if theirs == code), None)


def inbound_message(message: Iso18626, zone: datetime.tzinfo | None) -> InboundMessage:
    if message.name.endswith("Confirmation"):
        raise Rejection("unreadable", "A confirmation is only ever a reply.")
    requester, supplier = (
        line(message.text(f"header/{element}AgencyId/agencyIdValue"))
        for element in ("requesting", "supplying")
    )
    is_from_supplier = message.name == "supplyingAgencyMessage"
    fields = copy.deepcopy(message.fields)
    for header in Iso18626(message.name, fields).all("header"):
        if isinstance(header, dict):
            header.pop(_LOGIN, None)
    name, password = (message.text(f"header/{_LOGIN}/{element}") for element in ("accountId", "securityCode"))
    return InboundMessage(
        protocol=vocabulary.PROTOCOL,
        role="requester" if is_from_supplier else "responder",
        partner=supplier if is_from_supplier else requester,
        recipient=requester if is_from_supplier else supplier,
        reference=message.text("header/requestingAgencyRequestId"),
        event=partial(_EventReader(message, zone).event),
        body={"dialect": message.edition, message.name: fields},
        content=fields | {"header": message.name},
        stamp=line(message.text("header/timestamp")),
        credentials=(name, password) if name else None,
    )


class _EventReader:
    def __init__(self, message: Iso18626, zone: datetime.tzinfo | None) -> None:
        self._message, self._text, self._zone = message, message.text, zone
        self._note = note(message.text("note", "messageInfo/note"))

    def event(self, transaction: Transaction | None) -> Event:
        if self._message.name == "request":
            return self._request()
        if transaction is None:
            raise Rejection("unknown-id", "There is no such transaction.")
        said = reshare.in_words(self._note)
        mark = vocabulary.MARK.match(said)
        read = self._action if self._message.name == "requestingAgencyMessage" else self._status
        fields = read(transaction)
        if transaction.role == "requester":
            fields["lenders_reference"] = line(self._text("header/supplyingAgencyRequestId"))
        marked = {
            ("message", "Lost"): "lost",
            ("message", "Damaged"): "damaged",
            ("unfilled", "Expired"): "expire",
            ("unfilled", "Ask"): "forward",
        }
        word, _, lender = (mark[1] if mark else "").partition(" ")
        if action := marked.get((fields["action"], word)):
            fields |= {"action": action, "to": line(lender)}
        return Event(**fields, note=said[mark.end() :] if mark and (action or word == "Note") else said)

    def _day(self, *paths: str) -> datetime.date | None:
        """Return the date at the first of the paths that has one.

        A time of day in UTC is moved to our zone first, since it may be the end of the day before here.
        """
        text = self._text(*paths)
        if not (moment := xmltimes.read(text)):
            if text:
                raise Rejection("value", f"{paths[0].rpartition('/')[2]}: {text:.60} is not a time.")
            return None
        if not 1970 < moment.year < 9000:
            return None
        is_a_moment = text.upper().endswith("Z") and f"{moment:%H%M%S}" not in ("000000", "235959")
        return (moment.astimezone(self._zone) if is_a_moment else moment).date()

    def _code(self, path: str, kind: Any, *, may_lack: bool = False) -> str:
        code, name = self._text(path), path.rpartition("/")[2]
        if code not in grammar.choices(_NEWEST, name) and not (may_lack and not code):
            raise Rejection(kind, f"{name}: {code:.60} is not known." if code else f"{name} is missing.")
        return code

    def _identifier(self, part: str, code: str) -> str:
        found = (Iso18626("", entry) for entry in self._message.all(f"bibliographicInfo/{part}"))
        return line(
            next(
                (
                    entry.text(f"{part}entifier")
                    for entry in found
                    if entry.text(f"{part}entifierCode").upper() == code
                ),
                "",
            )
        )

    def _address(self, *paths: str) -> str:
        parts = (part for path in paths for part in self._message.all(path))
        texts = (
            text
            for part in parts
            for name, text in (part.items() if isinstance(part, dict) else [("", part)])
            if isinstance(text, str) and "@" not in name and name != "electronicAddressType"
        )
        return line(", ".join(filter(str.strip, texts)))

    def _request(self) -> Event:
        cited = {name: line(self._text(path)) for name, path in vocabulary.CITATION.items()}
        cited["title"] = line(
            ": ".join(filter(None, [cited["title"], self._text("bibliographicInfo/subtitle")]))
        )
        cited |= {name: self._identifier("bibliographicItemId", name.upper()) for name in ("isbn", "issn")}
        terms = Terms(
            citation=Citation(
                **cited,
                oclc=self._identifier("bibliographicRecordId", "OCLC"),
                record=line(self._text("bibliographicInfo/supplierUniqueRecordId")),
            ),
            service=_reversed(
                vocabulary.SERVICES, self._code("serviceInfo/serviceType", "value", may_lack=True)
            )
            or "loan",
            need_before=self._day("serviceInfo/needBeforeDate"),
            note=reshare.in_words(note(self._text("serviceInfo/note"))),
        )
        is_retry = self._code("serviceInfo/requestType", "value", may_lack=True) == "Retry"
        return Event(
            action="request",
            terms=terms,
            note=terms.note,
            address=self._address(
                *(f"requestedDeliveryInfo/address/{kind}Address" for kind in ("physical", "electronic"))
            ),
            is_retry=is_retry,
            previous=self._text("serviceInfo/requestingAgencyPreviousRequestId")[:255] * is_retry,
        )

    def _action(self, transaction: Transaction) -> dict[str, Any]:
        code = self._code("action", "unsupported")
        if (code, transaction.state) == ("Cancel", "conditional"):
            return {"action": "refuse-conditions"}
        if (code, transaction.state) == ("Notification", "conditional") and reshare.AGREES in self._note:
            return {"action": "accept-conditions"}
        action = _reversed(vocabulary.ACTIONS, code)
        return {"action": action} if action else {"action": "message", "reason": code}

    def _status(self, transaction: Transaction) -> dict[str, Any]:
        why = self._code("messageInfo/reasonForMessage", "unsupported")
        status = self._code("statusInfo/status", "value", may_lack=why == "Notification")
        due = self._day("statusInfo/dueDate")
        answer = self._code("messageInfo/answerYesNo", "value", may_lack=True)
        if why == "CancelResponse":
            is_yes = answer == "Y" if answer else status == "Cancelled"
            return {"action": "accept-cancel" if is_yes else "refuse-cancel"}
        if why == "RenewResponse":
            is_yes = answer == "Y" if answer else due not in (None, transaction.due)
            return {"action": "accept-renewal", "due": due} if is_yes else {"action": "refuse-renewal"}
        is_undecided = transaction.state in UNANSWERED
        may_supply = status in ("", "RequestReceived", "ExpectToSupply", "WillSupply")
        if is_undecided and may_supply and reshare.awaits_answer(self._note, why):
            return {"action": "conditional", "reason": self._reason(), "keeps_request": True}
        # ReShare says by a notification that it cannot supply after all.
        if why == "Notification" and not (status == "Unfilled" and is_undecided):
            return {"action": "message", "reason": self._reason()}
        action = _reversed(vocabulary.STATUSES, "Loaned" if status == "CopyCompleted" else status)
        if status == "Cancelled":
            action = "accept-cancel" if transaction.state in ("cancel-pending", "cancelled") else "unfilled"
        if action == "check-in" and transaction.service == "copy" and not is_undecided:
            action = None  # a copy has no return to complete
        if why == "StatusRequestResponse" or not action:
            return {"action": "status-report", "state": status, "reason": self._reason()}
        return {"action": action, "due": due} | self._details(action, status, transaction, due)

    def _cost(self) -> str:
        for part in ("messageInfo/offeredCosts", "retryInfo/offeredCosts", "deliveryInfo/deliveryCosts"):
            if amount := self._text(f"{part}/monetaryValue"):
                return line(f"{amount} {self._text(f'{part}/currencyCode')}")
        return ""

    def _reason(self, code: str = "") -> str:
        """Return the lender's condition, or else the reason that has this code, with any cost."""
        given, cost = self._text(*_CONDITION) or code, self._cost()
        return line(f"{_REASONS.get(given, given)} {cost and f'(cost {cost})'}")

    def _details(
        self, action: str, status: str, transaction: Transaction, due: datetime.date | None
    ) -> dict[str, Any]:
        code = self._text("messageInfo/reasonUnfilled" if action == "unfilled" else "messageInfo/reasonRetry")
        fields: dict[str, Any] = {
            "reason": self._reason(code),
            "date": self._day(
                "statusInfo/expectedDeliveryDate", "messageInfo/retryAfter", "retryInfo/retryAfter"
            ),
        }
        if action == "retry" and (
            self._text(*_CONDITION) or self._cost() or code in (vocabulary.TOO_DEAR, vocabulary.ON_CONDITION)
        ):
            reply_by = self._day("messageInfo/retryBefore", "retryInfo/retryBefore")
            fields |= {"action": "conditional", "date": reply_by}
        elif action == "ship" and "ship" in transaction.done and due not in (None, transaction.due):
            fields["action"] = "accept-renewal" if transaction.state.startswith("renew") else "change-due"
        elif action == "ship":
            is_a_copy = status == "CopyCompleted" or (transaction.service == "copy" and not due)
            id = line(self._text("deliveryInfo/itemId"))
            is_a_link = is_a_copy or self._text("deliveryInfo/sentVia") == "URL"
            item = line(reshare.barcode(id, self._note))
            fields |= {
                "service": "copy" if is_a_copy else "loan",
                "item": item * (len(item) <= 100 and not is_a_link),
            }
            fields["address"] = self._address("returnInfo/name", "returnInfo/physicalAddress")
            fields["link"] = line(self._text("deliveryInfo/URL")) or id * is_a_link
        return fields


def check_reply(status: int, reply: Iso18626 | None) -> None:
    """Check a partner's confirmation of our message.

    Raise PeerError or TransientPeerError if it is worth sending the message again, and PeerRejected if not.
    """
    verdict = reply.text("confirmationHeader/messageStatus").upper() if reply else ""
    if verdict == "OK" and status < 300:
        return
    said = (
        ": ".join(
            filter(None, [reply.text(f"errorData/{element}") for element in ("errorType", "errorValue")])
        )
        if reply
        else ""
    )
    if verdict == "ERROR" and status in (200, 400, 422):
        raise PeerRejected(line(said) or "no cause is given")
    cause = line(f"HTTP {status}, {said or 'with no confirmation'}")
    raise (TransientPeerError if status in (400, 413, 422, 500) else PeerError)(cause)
