"""A method for each common service. They build the messages; client.py sends them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

from shelfwire.errors import PeerError
from shelfwire.ncip import ids, money, people, results
from shelfwire.ncip.message import Fields, Message, ProblemError
from shelfwire.ncip.results import Agency, Item, Loan, Request, User

_USER_ELEMENTS = ("Name Information", "User Address Information", "User Privilege", "Block Or Trap")
_ITEM_ELEMENTS = (
    "Bibliographic Description",
    "Circulation Status",
    "Hold Queue Length",
    "Item Description",
    "Location",
)
_TITLE = {"ItemElementType": _ITEM_ELEMENTS[:1]}


def _id(noun: str, value: str) -> Fields:
    return {f"{noun}Id": {f"{noun}IdentifierValue": value}} if value else {}


def _user(user: str, pin: str | None) -> Fields:
    if pin is None:
        return _id("User", user)
    return {"AuthenticationInput": list(map(people.authentication_input, ("Barcode Id", "PIN"), (user, pin)))}


def _record(record: str, isbn: str) -> Fields:
    id = ids.record(record) or ids.isbn(isbn)
    return {"BibliographicId": id} if id else {}


def _described(title: str, author: str, isbn: str, call_number: str) -> Fields:
    return {
        "BibliographicDescription": {"Author": author or None, **ids.isbn(isbn), "Title": title or None},
        "ItemDescription": {"CallNumber": call_number} if call_number else None,
    }


class Calls(ABC):
    """This class has a method for each service, which builds the request and reads the reply."""

    version: int

    @abstractmethod
    def send(self, message: Message) -> Message: ...

    def _ask(self, service: str, *parts: Fields, **fields: object) -> Message:
        content = {name: value for part in (*parts, fields) for name, value in part.items()}
        return self.send(Message(service, content, version=self.version))

    def lookup_version(self) -> list[str]:
        """Return the versions of NCIP that the peer supports."""
        return self._ask("LookupVersion").texts("VersionSupported")

    def lookup_agency(self, agency: str) -> Agency:
        """Return a library's name."""
        wanted = ["Organization Name Information"]
        return results.agency(self._ask("LookupAgency", AgencyId=agency, AgencyElementType=wanted))

    def lookup_user(
        self,
        user: str,
        *,
        pin: str | None = None,
        elements: Sequence[str] = _USER_ELEMENTS,
        loans: bool = False,
        requests: bool = False,
        fees: bool = False,
    ) -> User:
        """Return a user's details, with loans, requests and fees if those are asked for."""
        desired = {
            "LoanedItemsDesired": loans,
            "RequestedItemsDesired": requests,
            "UserFiscalAccountDesired": fees,
        }
        reply = self._ask("LookupUser", _user(user, pin), desired, UserElementType=list(elements))
        return results.user(reply)

    def authenticate_user(self, user: str, pin: str) -> str:
        """Check a PIN, and return the user's id. In version 2 this is a LookupUser."""
        service = "AuthenticateUser" if self.version == 1 else "LookupUser"
        return results.user(self._ask(service, _user(user, pin or ""))).id

    def lookup_item(self, item: str, *, elements: Sequence[str] = _ITEM_ELEMENTS) -> Item:
        """Return an item's title, status and location."""
        return results.item(self._ask("LookupItem", _id("Item", item), ItemElementType=list(elements)))

    def lookup_item_set(
        self,
        record: str = "",
        *,
        isbn: str = "",
        elements: Sequence[str] = _ITEM_ELEMENTS,
        page_size: int = 100,
    ) -> Iterator[Item]:
        """Yield a record's items, which are asked for a page at a time. Only version 2 has this."""
        asked = _record(record, isbn) | {"ItemElementType": list(elements), "MaximumItemsCount": page_size}
        tokens = [""]
        while True:
            reply = self._ask("LookupItemSet", asked, NextItemToken=tokens[-1] or None)
            if problems := reply.all("BibInformation/Problem"):
                raise ProblemError(Message(reply.name, reply.fields | {"Problem": problems}))
            yield from results.item_set(reply)
            if not (token := reply.text("NextItemToken")):
                return
            if token in tokens:
                raise PeerError("the server gave the same NextItemToken twice")
            tokens.append(token)

    def lookup_request(self, request: str) -> Request:
        """Return the request with this id."""
        return results.request(self._ask("LookupRequest", _id("Request", request), _TITLE))

    def check_out_item(
        self, user: str, item: str, *, pin: str | None = None, due: date | None = None, request: str = ""
    ) -> Loan:
        """Lend an item to a user."""
        named = _id("Item", item) | _id("Request", request)
        return results.loan(self._ask("CheckOutItem", _user(user, pin), named, _TITLE, DesiredDateDue=due))

    def check_in_item(self, item: str) -> Item:
        """End an item's loan, and return what the peer says of the item."""
        return results.item(self._ask("CheckInItem", _id("Item", item), ItemElementType=list(_ITEM_ELEMENTS)))

    def renew_item(self, user: str, item: str, *, pin: str | None = None, due: date | None = None) -> Loan:
        """Renew a loan."""
        reply = self._ask("RenewItem", _user(user, pin), _id("Item", item), _TITLE, DesiredDateDue=due)
        return results.loan(reply)

    def recall_item(self, item: str, *, due: date | None = None) -> Loan:
        """Recall an item that is on loan."""
        return results.loan(self._ask("RecallItem", _id("Item", item), _TITLE, DesiredDateDue=due))

    def request_item(
        self,
        user: str,
        *,
        item: str = "",
        record: str = "",
        isbn: str = "",
        pin: str | None = None,
        request: str = "",
        pickup: str = "",
        need_before: date | None = None,
    ) -> Request:
        """Place a hold on an item, or on any copy of a record. `request`, your id, makes a retry safe."""
        reply = self._ask(
            "RequestItem",
            _user(user, pin),
            _id("Item", item) or _record(record, isbn),
            _id("Request", request),
            _TITLE,
            RequestType="Hold",
            RequestScopeType="Item" if item else "Bibliographic Item",
            NeedBeforeDate=need_before,
            PickupLocation=pickup or None,
        )
        return results.request(reply)

    def cancel_request_item(
        self, user: str, *, request: str = "", item: str = "", pin: str | None = None
    ) -> None:
        """Cancel a hold, named by its id or by its item."""
        named = _id("Request", request) | _id("Item", item)
        self._ask("CancelRequestItem", _user(user, pin), named, RequestType="Hold")

    def update_request_item(self, request: str, *, pickup: str = "", need_before: date | None = None) -> None:
        """Change a hold's pickup location, or the date by which it is needed."""
        added = {"NeedBeforeDate": need_before, "PickupLocation": pickup or None}
        self._ask("UpdateRequestItem", _id("Request", request), AddRequestFields=added)

    def accept_item(
        self,
        request: str,
        *,
        user: str = "",
        item: str = "",
        title: str = "",
        author: str = "",
        isbn: str = "",
        call_number: str = "",
        pickup: str = "",
        return_by: date | None = None,
    ) -> str:
        """Have the peer hold another library's item for a user, and return the item's id."""
        reply = self._ask(
            "AcceptItem",
            _id("Request", request),
            _id("User", user),
            _id("Item", item),
            RequestedActionType="Hold For Pickup",
            DateForReturn=return_by,
            ItemOptionalFields=_described(title, author, isbn, call_number),
            PickupLocation=pickup or None,
        )
        return results.item(reply).id or item

    def create_item(
        self, item: str = "", *, title: str, author: str = "", isbn: str = "", call_number: str = ""
    ) -> str:
        """Add an item, and return its id."""
        reply = self._ask("CreateItem", _id("Item", item), _described(title, author, isbn, call_number))
        return results.item(reply).id

    def delete_item(self, item: str) -> None:
        """Delete an item. Only version 2 has this."""
        self._ask("DeleteItem", _id("Item", item))

    def create_user(
        self,
        user: str = "",
        *,
        last_name: str,
        first_name: str = "",
        pin: str | None = None,
        email: str = "",
        phone: str = "",
        address: str = "",
        birth_date: date | None = None,
        group: str = "",
        expires: date | None = None,
    ) -> str:
        """Add a user, and return the user's id."""
        reply = self._ask(
            "CreateUser",
            _user(user, pin),
            NameInformation=people.name(first_name, last_name),
            UserAddressInformation=people.addresses(email or None, phone or None, address or None),
            DateOfBirth=birth_date,
            UserPrivilege=people.privilege("", group, expires) if group or expires else None,
        )
        return results.user(reply).id

    def update_user(
        self,
        user: str,
        *,
        pin: str | None = None,
        name: tuple[str, str] | None = None,
        email: str | None = None,
        phone: str | None = None,
        address: str | None = None,
        new_pin: str = "",
    ) -> None:
        """Change a user's details. None leaves one as it is, and empty text removes it.

        `name` is the first name and the last.
        """
        details = (email, phone, address)
        added = {
            "AuthenticationInput": people.authentication_input("PIN", new_pin) if new_pin else None,
            "NameInformation": name and people.name(*name),
            "UserAddressInformation": people.addresses(*(detail or None for detail in details)),
        }
        gone = people.addresses(*("" if detail == "" else None for detail in details))
        removed = {"UserAddressInformation": gone} if gone else None
        self._ask("UpdateUser", _user(user, pin), DeleteUserFields=removed, AddUserFields=added)

    def delete_user(self, user: str, *, pin: str | None = None) -> None:
        """Erase a user. Only version 2 has this."""
        self._ask("DeleteUser", _user(user, pin))

    def create_user_fiscal_transaction(
        self,
        user: str,
        amount: Decimal,
        currency: str,
        *,
        action: str = "Assess",
        type: str = "Interlibrary Loan Fee",
        description: str = "",
        reference: str = "",
        pin: str | None = None,
    ) -> str:
        """Charge a user, or by `action` record a payment, and return its id.

        `reference`, your own id, makes a retry safe.
        """
        reference_id = {"FiscalTransactionIdentifierValue": reference} if reference else None
        information = {
            "FiscalActionType": action,
            "FiscalTransactionReferenceId": reference_id,
            "FiscalTransactionType": type,
            "Amount": money.write(amount, currency),
            "FiscalTransactionDescription": description or None,
        }
        reply = self._ask(
            "CreateUserFiscalTransaction", _user(user, pin), FiscalTransactionInformation=information
        )
        return reply.text("FiscalTransactionReferenceId/FiscalTransactionIdentifierValue")
