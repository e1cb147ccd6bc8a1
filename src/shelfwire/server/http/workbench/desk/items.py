"""Finds the item that a scanned or typed barcode names, and words its status."""

from collections.abc import Callable
from typing import TypeVar

from shelfwire.catalog import holdings
from shelfwire.circulation import Item, Reason, Refused
from shelfwire.server.http.workbench.desk.page import DeskPage

T = TypeVar("T")


def try_barcode(text: str, attempt: Callable[[str], T]) -> T:
    """Try a barcode as it was typed, and then without the blanks that labels print between its digits."""
    try:
        return attempt(text)
    except Refused as refused:
        if refused.reason is not Reason.UNKNOWN_ITEM or " " not in text:
            raise
    return attempt(text.replace(" ", ""))


def find(page: DeskPage, text: str) -> Item | None:
    """Return the item for a remark, which is left out if the account or its library system cannot tell."""

    def look_up(barcode: str) -> Item:
        return page.run("item", lambda asked: asked.backend.item(asked.desk, barcode), item=barcode)

    try:
        return try_barcode(text, look_up)
    except Refused:
        return None


def status_name(item: Item | None) -> str:
    if item is None or item.status is None:
        return ""
    return item.status_name or holdings.status_name(item.status)
