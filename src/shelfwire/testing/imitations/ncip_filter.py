"""What the NCIP imitations share: passing a request on, and writing XML that no schema corrects."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from shelfwire import ncip
from shelfwire.circulation import Backend, Card, Reason, Refused, Standing
from shelfwire.ncip import Message
from shelfwire.ncip.message import Fields, each
from shelfwire.server.http.ncip.problems import failure
from shelfwire.testing.imitations.sip2_filter import DESK

NAMESPACE = "http://www.niso.org/2008/ncip"
VERSION_2 = "http://www.niso.org/schemas/ncip/v2_02/ncip_v2_02.xsd"
USER, ITEM, REQUEST = "**/UserIdentifierValue", "**/ItemIdentifierValue", "**/RequestIdentifierValue"


class Answer(NamedTuple):
    """Holds an HTTP status and a body."""

    status: int
    body: bytes


class NotAdmitted(Exception):
    """Says that the ordinary server refused the caller's account, and holds its answer."""

    def __init__(self, answer: Answer) -> None:
        self.answer = answer


class Unescaped(str):
    """This text goes into the XML as it is."""


def xml(name: str, value: Any, prefix: str = "") -> str:
    """Return an element for each occurrence in `value`. A dict holds children, in its own order."""
    written = []
    for content in each(value):
        if isinstance(content, dict):
            children = {key: child for key, child in content.items() if key[0] not in "@#"}
            text = escape(content.get("#text", "")) + "".join(
                xml(*child, prefix) for child in children.items()
            )
        else:
            text = (
                content if isinstance(content, Unescaped) else "" if content is True else escape(str(content))
            )
        written.append(f"<{prefix}{name}>{text}</{prefix}{name}>")
    return "".join(written)


def named(kind: str, value: str, **before: str) -> Fields:
    """Return the id of a User, an Item or a Request."""
    return {f"{kind}Id": {**before, f"{kind}IdentifierValue": value}}


def reason(reply: Message) -> Reason | None:
    """Return why the ordinary server refused, or None if it did not."""
    if not reply.problems:
        return None
    service, detail = reply.name.removesuffix("Response"), reply.problems[0].detail
    return next(
        (cause for cause in Reason if str(failure(Refused(cause), service)) == detail), Reason.DECLINED
    )


def privilege(kind: str, status: str, **between: str | None) -> Fields:
    return {
        "AgencyUserPrivilegeType": kind,
        **between,
        "UserPrivilegeStatus": {"UserPrivilegeStatusType": status},
    }


def electronic_address(role: str, kind: str, address: str) -> Fields:
    content = {"ElectronicAddressType": kind, "ElectronicAddressData": address}
    return {"UserAddressRoleType": role, "ElectronicAddress": content}


class NcipFilter(ABC):
    """Answers one request, by rewriting it for the ordinary server and rewriting the reply."""

    def __init__(self, post: Callable[[bytes], Answer], backend: Backend) -> None:
        """`post` sends a body to the ordinary server, with the caller's own address and credentials."""
        self.post, self.backend = post, backend
        self.header: Fields = {}

    @abstractmethod
    def answer(self, body: bytes) -> Answer:
        """Return what the imitated system sends back for this request."""

    def forward(self, service: str, *parts: Fields, **fields: Any) -> Message:
        """Return the ordinary server's reply, with its problems if it has any."""
        content = {"InitiationHeader": self.header or None}
        content |= {name: value for part in (*parts, fields) for name, value in part.items()}
        root = f'<NCIPMessage xmlns="{NAMESPACE}" version="{VERSION_2}">{xml(service, content)}</NCIPMessage>'
        if (answer := self.post(root.encode())).status != 200:
            raise NotAdmitted(answer)
        return ncip.parse(answer.body)

    def standing(self, card: str) -> Standing | None:
        """Return a card's account, or None if it is not known."""
        is_known = not self.forward("LookupUser", named("User", card)).problems
        return self.backend.patron(DESK, Card(card)) if is_known else None

    def is_pin_right(self, card: str, pin: str) -> bool:
        given = {"Barcode Id": card, "PIN": pin}
        inputs = [
            {"AuthenticationInputData": data, "AuthenticationInputType": kind} for kind, data in given.items()
        ]
        return bool(pin.strip()) and not self.forward("LookupUser", AuthenticationInput=inputs).problems
