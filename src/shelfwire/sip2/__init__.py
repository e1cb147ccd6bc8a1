"""SIP2, the protocol of self-checks and sorters, as typed values. See docs/sip2-toolkit.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from shelfwire.sip2.decoding import Frame, parse, parse_frame
from shelfwire.sip2.dialect import Dialect
from shelfwire.sip2.encoding import encode
from shelfwire.sip2.flags import PatronStatus, Summary, SupportedMessages
from shelfwire.sip2.message import Message, UnknownMessage
from shelfwire.sip2.requests import (
    BlockPatron,
    Checkin,
    Checkout,
    EndPatronSession,
    FeePaid,
    Hold,
    ItemInformation,
    ItemStatusUpdate,
    Login,
    PatronEnable,
    PatronInformation,
    PatronStatusRequest,
    Renew,
    RenewAll,
    RequestACSResend,
    SCStatus,
)
from shelfwire.sip2.responses import (
    ACSStatus,
    CheckinResponse,
    CheckoutResponse,
    EndSessionResponse,
    FeePaidResponse,
    HoldResponse,
    ItemInformationResponse,
    ItemStatusUpdateResponse,
    LoginResponse,
    PatronEnableResponse,
    PatronInformationResponse,
    PatronStatusResponse,
    RenewAllResponse,
    RenewResponse,
    RequestSCResend,
)
from shelfwire.sip2.splitter import Splitter

if TYPE_CHECKING:
    from shelfwire.sip2.client import AsyncClient, Client
    from shelfwire.sip2.profiles import PatronDetails

__all__ = [
    "ACSStatus",
    "AsyncClient",
    "BlockPatron",
    "Checkin",
    "CheckinResponse",
    "Checkout",
    "CheckoutResponse",
    "Client",
    "Dialect",
    "EndPatronSession",
    "EndSessionResponse",
    "FeePaid",
    "FeePaidResponse",
    "Frame",
    "Hold",
    "HoldResponse",
    "ItemInformation",
    "ItemInformationResponse",
    "ItemStatusUpdate",
    "ItemStatusUpdateResponse",
    "Login",
    "LoginResponse",
    "Message",
    "PatronDetails",
    "PatronEnable",
    "PatronEnableResponse",
    "PatronInformation",
    "PatronInformationResponse",
    "PatronStatus",
    "PatronStatusRequest",
    "PatronStatusResponse",
    "Renew",
    "RenewAll",
    "RenewAllResponse",
    "RenewResponse",
    "RequestACSResend",
    "RequestSCResend",
    "SCStatus",
    "Splitter",
    "Summary",
    "SupportedMessages",
    "UnknownMessage",
    "encode",
    "parse",
    "parse_frame",
]


def __getattr__(name: str) -> Any:
    # The clients bring ssl and asyncio, which would double a filter's start-up time.
    if name in ("AsyncClient", "Client", "PatronDetails"):
        return getattr(import_module("shelfwire.sip2.client"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
