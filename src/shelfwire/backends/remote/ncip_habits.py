"""The part of a profile that says how a system speaks NCIP. The built-in ones are in ncip_habits.toml."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from shelfwire.circulation import Reason


class NcipHabits(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Holds the keys of a profile that start with `ncip_`. docs/gateway-ncip.md explains them."""

    ncip_version: Literal[1, 2] = 2
    ncip_namespace: bool = True
    ncip_content_type: str = "application/xml; charset=utf-8"

    ncip_services: tuple[str, ...] = ()  # with none, the system is asked
    ncip_lists: bool = True

    ncip_card_input_type: str = "Barcode Id"
    ncip_acts_by_card: bool = False
    ncip_may_ignore_pins: bool = False
    ncip_good_statuses: tuple[str, ...] = ("OK", "Active", "Valid", "Good", "Normal", "Delinquent")
    ncip_block_reasons: dict[str, Reason] = {}

    ncip_holds_by_barcode: bool = True
    ncip_ids: Literal["any", "numbers", "codes"] = "any"
    ncip_request_types: Annotated[tuple[str, ...], Meta(min_length=1)] = ("Hold",)
    ncip_title_scope: str = "Bibliographic Item"
    ncip_needs_request_id: bool = False
    ncip_pickup_as_agency: bool = False
    ncip_lookup_before_accept: bool = False
