"""Translate Evergreen's oils_sip.xml into accounts and settings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, get_origin

import msgspec
from lxml import etree

from shelfwire._support import safexml
from shelfwire.circulation import Reason
from shelfwire.config.sip2 import REQUESTS, Device, Listener
from shelfwire.errors import LoadError

Element = etree._Element
Table = dict[str, Any]

# SIPServer's names, and Koha's, where ours differ. The rest of Device's names are the same.
_RENAMED = {"allow_empty_passwords": "allow_empty_pin", "hide_fields": "withhold"}
_SUPPORTS_SETTING = {"magnetic media": "magnetic_media", "security inhibit": "security_inhibit"}
_SUPPORTS_MESSAGE = {
    **{"block patron": "01", "checkin": "09", "checkout": "11", "hold": "15", "item information": "17"},
    **{"item status update": "19", "patron status request": "23", "patron enable": "25", "renew": "29"},
    **{"end patron session": "35", "fee paid": "37", "patron information": "63", "renew all": "65"},
}
_ALWAYS_SUPPORTED = ("acs status", "login", "request sc/acs resend", "resend")
_EVENTS = {
    "COPY_NOT_AVAILABLE": Reason.NOT_AVAILABLE,
    "COPY_CIRC_NOT_ALLOWED": Reason.NOT_LENDABLE,
    "COPY_IN_TRANSIT": Reason.IN_TRANSIT,
    "ITEM_ON_HOLDS_SHELF": Reason.HELD_FOR_ANOTHER,
    "COPY_NEEDED_FOR_HOLD": Reason.HELD_FOR_ANOTHER,
    "OPEN_CIRCULATION_EXISTS": Reason.LENT_TO_ANOTHER,
    "MAX_RENEWALS_REACHED": Reason.NO_RENEWALS_LEFT,
    "PATRON_ACCOUNT_EXPIRED": Reason.CARD_EXPIRED,
    "PATRON_EXCEEDS_FINES": Reason.OWES_TOO_MUCH,
    "PATRON_EXCEEDS_OVERDUE_COUNT": Reason.TOO_MANY_OVERDUE,
    "PATRON_EXCEEDS_CHECKOUT_COUNT": Reason.TOO_MANY_LOANS,
}
# What Evergreen does where the file is silent, and our defaults do not.
_EVERGREEN_DEFAULTS = {
    "due_date_format": "%Y-%m-%d %H:%M:%S",
    "msg64_summary_datatype": "title",
    "want_patron_ok": False,
    "patron_calculate_recal_ok": False,
}
_ON_WITH_ANY_VALUE = ("msg64_hold_items_available", "patron_calculate_recal_ok")
_PORT = re.compile(r"(?:(.*):)?([0-9]+)(?:/.*)?")


class Login(NamedTuple):
    """A SIP2 account from the file."""

    name: str
    password: str
    institution: str


@dataclass
class Translation:
    """The accounts and settings that the file gives, and what could not be carried over."""

    logins: list[Login] = field(default_factory=list)
    sip2: Table = field(default_factory=dict)
    currency: str = ""
    left_out: list[str] = field(default_factory=list)

    def leave_out(self, element: Element, what: str, why: str = "shelfwire has no such setting") -> None:
        self.left_out.append(f"line {element.sourceline}: {what}: {why}")

    def put(self, table: Table, element: Element, name: str, text: str, shape: type[Device] = Device) -> None:
        key = _RENAMED.get(name, name)
        types = {setting.name: setting.type for setting in msgspec.structs.fields(shape)}
        if key not in types:
            self.leave_out(element, name)
            return
        value: Any = text if key == "delimiter" else text.strip()
        if types[key] is bool:
            value = _is_on(text)
        elif get_origin(types[key]) is Literal:
            value = value.lower()  # as Evergreen reads them
        elif key == "encoding":
            value = re.sub("(?i)-strict$", "", value)  # Perl's own name for UTF-8
        elif key == "withhold":
            value = re.findall(r"\w+", text)
        try:
            table[key] = msgspec.to_builtins(getattr(msgspec.convert({key: value}, shape, strict=False), key))
        except msgspec.ValidationError as error:
            self.leave_out(element, name, str(error).partition(" - at")[0])


def _is_on(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)true|yes|enabled|on|t|y|0*[1-9][0-9]*", text.strip()))


def _children(element: Element) -> Iterator[tuple[str, Element]]:
    return ((etree.QName(child).localname, child) for child in element if isinstance(child.tag, str))


def _attributes(element: Element) -> dict[str, str]:
    return {str(name): str(value) for name, value in element.attrib.items()}


def _value(element: Element) -> str:
    return element.get("enabled") or element.get("value") or (element.text or "").strip()


def translate(data: bytes) -> Translation:
    if excess := safexml.excess(data):
        raise LoadError(excess)
    try:
        root = etree.fromstring(data.strip(), etree.XMLParser(resolve_entities=False, no_network=True))
    except etree.XMLSyntaxError as error:
        raise LoadError(f"it is not well-formed XML, at line {error.lineno}, column {error.offset}") from None
    if root.getroottree().docinfo.internalDTD is not None:
        raise LoadError("it declares a document type, whose entities are never expanded; write them out")
    if etree.QName(root).localname != "acsconfig":
        raise LoadError("it is no oils_sip.xml: its root element is not acsconfig")
    result = Translation()
    for name, section in _children(root):
        if name == "listeners":
            _listeners(result, section)
        elif name == "accounts":
            for _, login in _children(section):
                _login(result, login)
        elif name == "institutions":
            for _, institution in _children(section):
                institutions = result.sip2.setdefault("institutions", {})
                institutions[institution.get("id", "")] = _institution(result, institution)
        elif name == "server-params":
            names = ", ".join(_attributes(section))
            result.leave_out(section, f"server-params ({names})", "one process serves all devices")
        elif name == "error-detect":
            result.sip2["checksum"] = "check" if _is_on(_value(section)) else "ignore"
        else:
            result.leave_out(section, name)
    return result


def _listeners(result: Translation, section: Element) -> None:
    found: list[Table] = []
    for _, service in _children(section):
        given = _attributes(service)
        port, transport = given.pop("port", "").strip(), given.pop("transport", "RAW").lower()
        given.pop("protocol", None)  # a device names its version in its status request
        address = _PORT.fullmatch(port)
        if transport not in ("raw", "telnet") or not address:
            why = "only RAW and telnet on a TCP port carry SIP2"
            result.leave_out(service, f"the {transport} service on {port}", why)
            continue
        login = "telnet" if transport == "telnet" else "sip"
        table: Table = {"login": login, "allow_sc_status_then_login": False}
        host = "0.0.0.0" if address[1] in (None, "", "0", "*") else address[1]
        result.put(table, service, "address", f"{host}:{address[2]}", Listener)
        if (seconds := given.pop("timeout", "0").strip()) != "0":
            result.put(table, service, "login_timeout", seconds, Listener)
        if (seconds := given.pop("client_timeout", seconds).strip()) != "0":
            result.put(table, service, "idle_timeout", seconds, Listener)
        for name, text in given.items():
            result.put(table, service, name, text, Listener)
        found += [table] * ("address" in table)
    if found:
        main, *others = sorted(found, key=lambda table: table["login"] != "sip")
        result.sip2 |= main | {"listeners": others}


def _login(result: Translation, element: Element) -> None:
    given = _attributes(element)
    name, password = given.pop("id", "").strip(), given.pop("password", "")
    if not (name and password) or any(name == login.name for login in result.logins):
        result.leave_out(element, f"the login {name}", "it needs an id of its own and a password")
        return
    table: Table = {}
    for key, text in given.items():
        result.put(table, element, key, text)
    for key, child in _children(element):
        result.leave_out(child, key)
    result.logins.append(Login(name, password, table.get("institution", "")))
    result.sip2.setdefault("accounts", {})[name] = table


def _institution(result: Translation, element: Element) -> Table:
    table = dict(_EVERGREEN_DEFAULTS)
    refused: set[str] = set()
    # The institution's own children come last, so that its encoding wins over implementation_config's.
    for name, child in sorted(_children(element), key=lambda pair: pair[0] != "implementation_config"):
        if name == "implementation_config":
            _implementation(result, child, table, refused)
        elif name == "policy":
            for key, text in _attributes(child).items():
                if key not in ("checkin", "checkout"):
                    result.put(table, child, key, text)
                elif not _is_on(text):
                    refused.add(_SUPPORTS_MESSAGE[key])
        else:
            result.put(table, child, name, _value(child))
    for name, text in _attributes(element).items():
        if text and name not in ("id", "implementation"):
            result.put(table, element, name, text)
    return table | {"allowed_messages": [code for code in REQUESTS if code not in refused]}


def _implementation(result: Translation, element: Element, table: Table, refused: set[str]) -> None:
    for name, child in _children(element):
        if name == "supports":
            for _, item in _children(child):
                _support(result, item, table, refused)
        elif name == "options":
            for _, option in _children(child):
                _option(result, option, table)
        elif name == "currency":
            code = _value(child).upper()
            if re.fullmatch("[A-Z]{3}", code) and result.currency in ("", code):
                result.currency = code
            else:
                why = "a store has one currency, of three capital letters"
                result.leave_out(child, f"currency {code}", why)
        elif name.endswith("_override"):
            for _, event in _children(child):
                if name == "checkout_override" and _value(event) in _EVENTS:
                    table.setdefault(name, []).append(_EVENTS[_value(event)].value)
                else:
                    result.leave_out(event, f"{name} {_value(event)}", "shelfwire never refuses for this")
        elif name == "bootstrap":
            why = "shelfwire does not connect to OpenSRF; import the catalogue and patrons"
            result.leave_out(child, name, why)
        else:
            result.put(table, child, name, _value(child))


def _support(result: Translation, item: Element, table: Table, refused: set[str]) -> None:
    name = item.get("name", "").lower()
    if name in _SUPPORTS_SETTING:
        table[_SUPPORTS_SETTING[name]] = _is_on(_value(item))
    elif name == "offline operation":
        table["offline"] = _is_on(_value(item))
    elif name in _SUPPORTS_MESSAGE:
        refused.update([] if _is_on(_value(item)) else [_SUPPORTS_MESSAGE[name]])
    elif name not in _ALWAYS_SUPPORTED:
        result.leave_out(item, f"supports {name}")


def _option(result: Translation, option: Element, table: Table) -> None:
    name, text = option.get("name", ""), _value(option)
    if name == "use_sip_date_format":
        table |= {"due_date_format": "sip"} if _is_on(text) else {}
    elif name.endswith("_datatype"):
        result.put(table, option, name, "barcode" if text == "barcode" else "title")
    else:
        result.put(table, option, name, text)
        if name in _ON_WITH_ANY_VALUE and text not in ("", "0") and not _is_on(text):
            result.leave_out(option, name, f"Evergreen takes {text!r} for true; here it is false, as written")
