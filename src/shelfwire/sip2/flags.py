"""The three fields that are rows of flags. Attributes stand in wire order."""

from msgspec import Struct


class PatronStatus(Struct, frozen=True, kw_only=True, repr_omit_defaults=True):
    """These flags say what a patron may not do, and why."""

    charge_privileges_denied: bool = False
    renewal_privileges_denied: bool = False
    recall_privileges_denied: bool = False
    hold_privileges_denied: bool = False
    card_reported_lost: bool = False
    too_many_items_charged: bool = False
    too_many_items_overdue: bool = False
    too_many_renewals: bool = False
    too_many_claims_of_items_returned: bool = False
    too_many_items_lost: bool = False
    excessive_outstanding_fines: bool = False
    excessive_outstanding_fees: bool = False
    recall_overdue: bool = False
    too_many_items_billed: bool = False


class Summary(Struct, frozen=True, kw_only=True, repr_omit_defaults=True):
    """These flags say which list Patron Information asks for. The last four mean what a vendor likes."""

    hold_items: bool = False
    overdue_items: bool = False
    charged_items: bool = False
    fine_items: bool = False
    recall_items: bool = False
    unavailable_holds: bool = False
    position_7: bool = False
    position_8: bool = False
    position_9: bool = False
    position_10: bool = False


class SupportedMessages(Struct, frozen=True, kw_only=True, repr_omit_defaults=True):
    """These flags say which requests a server answers."""

    patron_status_request: bool = False
    checkout: bool = False
    checkin: bool = False
    block_patron: bool = False
    sc_acs_status: bool = False
    request_sc_asc_resend: bool = False  # sip2-ruby's spelling, which JSON users rely on
    login: bool = False
    patron_information: bool = False
    end_patron_session: bool = False
    fee_paid: bool = False
    item_information: bool = False
    item_status_update: bool = False
    patron_enable: bool = False
    hold: bool = False
    renew: bool = False
    renew_all: bool = False


BY_FIELD: dict[str, type[Struct]] = {
    "patron_status": PatronStatus,
    "summary": Summary,
    "supported_messages": SupportedMessages,
}
