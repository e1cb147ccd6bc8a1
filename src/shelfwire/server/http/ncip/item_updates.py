"""Answers AcceptItem, CreateItem and DeleteItem."""

from msgspec.structs import replace

from shelfwire.circulation import Arrival, Item, ItemStatus, Refused, in_ncip
from shelfwire.ncip.message import Fields
from shelfwire.server.http.ncip import elements
from shelfwire.server.http.ncip.call import Call, checked, missing, title_of


def _described_item(call: Call, status: ItemStatus) -> Item:
    text = call.message.text
    return Item(
        barcode=call.barcode,
        title=text("**/BibliographicDescription/Title"),
        author=text("**/BibliographicDescription/Author"),
        call_number=text("**/ItemDescription/CallNumber"),
        type=text("**/BibliographicDescription/MediumType").lower(),
        status=status,
    )


def arrival(call: Call, status: ItemStatus) -> Arrival:
    return Arrival(
        item=_described_item(call, status),
        request=call.reference,
        patron=call.operation.card.barcode,
        pickup=call.message.text("PickupLocation"),
        collect_by=call.end_of_day("PickupExpiryDate"),
        return_by=call.end_of_day("DateForReturn"),
        renewable=not call.message.all("RenewalNotPermitted"),
    )


def accept(call: Call) -> Fields:
    if not (reference := call.reference):
        raise missing("RequestId")
    item = call.backend.accept_item(call.desk, arrival(call, ItemStatus.AVAILABLE))
    return {
        "RequestId": {"AgencyId": reference.agency or None, "RequestIdentifierValue": reference.id},
        "ItemId": elements.item_id(item.barcode, item.library),
    }


def create(call: Call) -> Fields:
    """Add an item. One that comes with a request's id is another library's."""
    backend, about = call.backend, call.message.part("BibliographicDescription")
    if call.reference:
        item = backend.accept_item(call.desk, arrival(call, ItemStatus.AVAILABLE))
        return {"ItemId": elements.item_id(item.barcode, item.library)}
    status_name = call.message.text("CirculationStatus").lower() or "available on shelf"
    status = in_ncip.STATUS_BY_NAME.get(status_name)
    if status in (None, ItemStatus.CHECKED_OUT, ItemStatus.IN_TRANSIT, ItemStatus.ON_HOLDS_SHELF):
        status = ItemStatus.IN_PROCESS  # only lending can give those a meaning
    numbered = about.part("BibliographicItemId")
    is_isbn = numbered.text("BibliographicItemIdentifierCode").upper() in ("", "ISBN")
    isbn = checked(numbered.text("BibliographicItemIdentifier"), "BibliographicItemId") * is_isbn
    # With a title, the number may be the caller's own, and name some other record here.
    record = "" if about.text("Title") else title_of(about.part("BibliographicRecordId"))
    if not (about.text("Title") or record or isbn):
        raise missing("BibliographicDescription/Title")
    names = [
        checked(name, "Location") for name in call.message.part("Location").texts("**/LocationNameValue")
    ]
    library = next((name for name in names if _is_a_library(call, name)), "")
    shelf = next((name for name in reversed(names) if name != library), "")
    described = _described_item(call, status or ItemStatus.AVAILABLE)
    wanted = replace(described, record=record, library=library, location=shelf)
    item = backend.create_item(call.desk, wanted, isbn=isbn)
    return {"ItemId": elements.item_id(item.barcode, item.library)}


def _is_a_library(call: Call, code: str) -> bool:
    try:
        return bool(call.backend.library(call.desk, code))
    except Refused:
        return False


def delete(call: Call) -> Fields:
    call.backend.delete_item(call.desk, call.required_barcode())
    return {"ItemId": elements.item_id(call.barcode)}
