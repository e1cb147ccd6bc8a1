"""What the gateway can and cannot learn from each imitated system, as the contract suite expects it."""

from dataclasses import dataclass, field

from gateways import in_front_of

from shelfwire.circulation import Card, HoldStatus, Reason
from shelfwire.testing.imitations import IMITATIONS, serving


@dataclass
class System:
    """The defaults are shelfwire's own."""

    lacks: str = ""  # everyday operations
    patron: dict = field(default_factory=dict)  # fields that it leaves out or changes
    reasons: dict = field(default_factory=dict)  # what a refusal becomes in its words
    told: dict = field(default_factory=dict)  # other results, by the name that a test gives them
    needs_pin: bool = False
    lists: bool = True
    by_title: bool = False  # its list of loans
    takes_titles: bool = True  # in place of barcodes
    renews_at_checkout: bool = True
    routes: bool = True
    offline: bool = True
    knows_a_repeated_payment: bool = True

    def tells(self, name, usual):
        return self.told.get(name, usual)

    def says(self, reason):
        return self.reasons.get(reason, reason)

    def card(self, shelf):
        return Card(shelf.card, "0042" * self.needs_pin)


def _unexplained(*names):
    return {Reason[name]: Reason.DECLINED for name in names}


_EITHER = {Reason.UNKNOWN_ITEM, Reason.DECLINED}  # by whether the barcode could be sent
_WHOEVER_HAS_IT = dict.fromkeys([Reason.ALREADY_LENT, Reason.LENT_TO_ANOTHER], Reason.NOT_AVAILABLE)
_OPEN_SOURCE = {"takes_titles": False, "knows_a_repeated_payment": False}
_NCIP = {"lists": False, "takes_titles": False, "renews_at_checkout": False, "routes": False}
_OVER_NCIP = {
    "nothing_owed": None,
    "money": (None, "USD", []),
    "renewals": None,
    "no_holds_on_copies": True,
    **dict.fromkeys(["renew_all", "change_hold", "enable_patron"], Reason.UNSUPPORTED),
}
_OF_EVERGREEN = {
    "needless_return": True,
    "cancels_by_barcode": True,
    "no_holds_on_copies": True,
    "change_hold": Reason.UNSUPPORTED,
    "unrenewed": Reason.DECLINED,
}

IMITATED = {
    "koha": System(
        lacks="block_patron enable_patron",
        patron={"library": "", "expires": None, "internet_access": "Y"},
        reasons={Reason.CARD_EXPIRED: Reason.CARD_BLOCKED} | _unexplained("ALREADY_HELD"),
        told={
            "item": ("BR1", "", "", None),
            "unrenewed": Reason.DECLINED,
            "holds_by_barcode": True,
            "change_hold": Reason.UNKNOWN_HOLD,
            "enable_patron": Reason.UNSUPPORTED,
            "takes_too_much": True,
        },
        **_OPEN_SOURCE,
    ),
    "evergreen": System(
        lacks="place_hold change_hold cancel_hold enable_patron",
        patron={"first_name": "Zoe", "internet_access": "Filtered"},
        reasons={Reason.CARD_EXPIRED: Reason.CARD_BLOCKED, Reason.CARD_BLOCKED: Reason.UNKNOWN_PATRON}
        | _unexplained("ALREADY_LENT", "NO_RENEWALS_LEFT"),
        told=_OF_EVERGREEN | {"item": ("BR1", "", "FIC 1", None), "enable_patron": Reason.UNKNOWN_PATRON},
        renews_at_checkout=False,
        offline=False,
        **_OPEN_SOURCE,
    ),
    "evergreen-mediator": System(
        lacks="place_hold change_hold cancel_hold renew_all block_patron enable_patron",
        patron={"internet_access": "Filtered"},
        reasons=_WHOEVER_HAS_IT
        | _unexplained("CARD_EXPIRED", "CARD_BLOCKED", "NO_RENEWALS_LEFT", "NOT_ON_LOAN", "UNKNOWN_ITEM")
        | _unexplained("UNKNOWN_HOLD"),
        told=_OF_EVERGREEN | {"enable_patron": Reason.UNSUPPORTED, "unknown_return": _EITHER},
        by_title=True,
        offline=False,
        **_OPEN_SOURCE,
    ),
    "folio": System(
        lacks="place_hold change_hold cancel_hold renew_all block_patron enable_patron",
        patron={"library": "", "expires": None, "birth_date": None},
        reasons=_WHOEVER_HAS_IT
        | {Reason.CARD_EXPIRED: Reason.WRONG_PIN}  # its test card has none
        | _unexplained("NOT_ON_LOAN"),
        told={
            "item": ("Stacks", "", "", None),
            "unknown_return": _EITHER,
            "needless_return": True,
            "expired": Reason.UNKNOWN_PATRON,
            "renew_all": Reason.UNSUPPORTED,
            "ready_hold": HoldStatus.WAITING,
            "no_holds_on_copies": True,
            **dict.fromkeys(["change_hold", "enable_patron"], Reason.UNSUPPORTED),
        },
        needs_pin=True,
        renews_at_checkout=False,
        offline=False,
        **_OPEN_SOURCE,
    ),
    "sierra": System(
        patron={"first_name": "ZOË", "last_name": "READER"}
        | {"library": "", "group": "", "expires": None, "birth_date": None},
        told={"expired": Reason.CARD_BLOCKED},
    ),
    "polaris": System(patron={"group": "1"}),
    "symphony": System(lacks="enable_patron"),
    "koha over ncip": System(
        lacks="renew_all change_hold pay block_patron enable_patron",
        patron={"birth_date": None},
        reasons={Reason.ALREADY_LENT: Reason.NOT_AVAILABLE}
        | _unexplained("ALREADY_HELD", "NO_RENEWALS_LEFT"),
        offline=False,
        told=_OVER_NCIP | {"item": ("", "", "FIC 1", 0), "borrower": "", "needless_return": True},
        **_NCIP,
    ),
    "folio over ncip": System(
        lacks="item renew renew_all change_hold pay block_patron enable_patron",
        patron={"expires": None, "birth_date": None, "address": ""},
        reasons=_WHOEVER_HAS_IT
        | {Reason.CARD_EXPIRED: Reason.CARD_BLOCKED}
        | _unexplained("ALREADY_HELD", "UNKNOWN_HOLD"),
        told=_OVER_NCIP
        | {"title": "", "unknown_return": _EITHER, "needless_return": True, "expired": Reason.CARD_BLOCKED},
        offline=False,
        **_NCIP,
    ),
}


def in_front_of_imitation(stack, ils, backend, kind):
    """Imitates a system in front of a running shelfwire, and gives the [backend] for it."""
    name, _, protocol = kind.partition(" over ")
    ordinary = {"sip2": ("127.0.0.1", ils.port), "http": ("127.0.0.1", ils.http_port)}
    places = serving.serve(stack, IMITATIONS[name], ordinary, backend)
    place = (
        {"url": "http://{}:{}/ncip".format(*places["http"])}
        if protocol
        else {"address": "{}:{}".format(*places["sip2"])}
    )
    return in_front_of(ils, "ncip2" if protocol else "sip2") | place | {"profile": name}
