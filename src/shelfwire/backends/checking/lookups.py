"""Check what the gateway reads of the test card and the test item."""

from collections.abc import Callable, Iterator
from typing import Any

from msgspec.structs import replace

from shelfwire._support import charsets
from shelfwire.backends.checking import raw
from shelfwire.backends.checking.trial import Finding, Trial, answer, as_toml, made_up_barcode, why
from shelfwire.backends.remote import profiles
from shelfwire.backends.sip2 import Sip2Backend
from shelfwire.circulation import Backend, Card, Item, Reason, Refused, Standing
from shelfwire.circulation.refusals import NO_VERDICT
from shelfwire.sip2 import profiles as sip2_profiles

_LISTS = ("loans", "holds", "fees")
_FACTS = {"expires": "expiry", "birth_date": "birth date", "group": "patron type", "library": "library"}


def card(trial: Trial) -> Iterator[Finding]:
    """Look the card up without its PIN, and look for a profile that finds it if this one does not."""
    topic, alone = "card alone", Card(trial.card.barcode)
    found = trial.account(alone)
    if isinstance(found, Standing):
        yield Finding(topic, "ok", "the card is found without its PIN")
    elif found.reason in (Reason.PIN_REQUIRED, Reason.WRONG_PIN):
        yield Finding(topic, "note", "the system wants a PIN with every lookup")
    elif keys := _settings_that_find(trial, alone):
        # A system that reads only part of a request may pass a PIN and leave out the blocks.
        with_pin = trial.account(trial.card)
        is_half_read = isinstance(with_pin, Standing) and with_pin.may_borrow and not with_pin.patron.name
        doubt = ". With it, it has no name, so the system reads only part of a request and may hide blocks"
        detail = f"the card is not found without its PIN{doubt * is_half_read}. The rest was tried as mended"
        yield Finding(topic, "unsafe" if is_half_read else "failed", detail, as_toml(keys))
        trial.change(**keys)
    else:
        yield Finding(topic, "warning", f"the card is not found without its PIN: {why(found)}")


def _settings_that_find(trial: Trial, alone: Card) -> dict[str, Any]:
    def is_found(backend: Backend) -> bool:
        return not backend.patron(trial.desk, alone).denied

    table = trial.table
    others: list[dict[str, Any]] = [{"check_echo": False}] * (table.kind == "sip2" and table.check_echo)
    if table.kind == "ncip":
        # A profile that makes the gateway try a wrong PIN would send more than were announced.
        others = [
            {"profile": name} for name in profiles.built_in() if not profiles.load(name).ncip_may_ignore_pins
        ]
        others += [{"version": 2}] * (table.version == 1)
    return next((keys for keys in others if trial.with_other_keys(is_found, **keys) is True), {})


def check(trial: Trial) -> Iterator[Finding]:
    """Check the account's facts and lists, the items, and the encoding."""
    account = trial.account(trial.card, *_LISTS)
    if isinstance(account, Refused):
        yield Finding("lists", "warning", f"cannot be fetched: {why(account)}")
        account = trial.account(trial.card)
    else:
        yield _lists(trial, account)
    if isinstance(account, Standing):
        yield _facts(trial, account)
    yield _blocked_card(trial)
    item = answer(lambda: trial.backend.item(trial.desk, trial.item)) if trial.item else None
    yield from _items(trial, item)
    yield _encoding(trial, _texts(account, item))


def _facts(trial: Trial, account: Standing) -> Finding:
    given = {words: bool(getattr(account.patron, name)) for name, words in _FACTS.items()}
    given["balance"] = account.owed is not None
    yes, no = (", ".join(words for words in given if given[words] is wanted) for wanted in (True, False))
    detail = "; ".join(filter(None, [yes and f"given: {yes}", no and f"not given: {no}"]))
    if better := _profiles_that_read_more(trial, account):
        return Finding("patron facts", "warning", f"{detail}. Another profile reads more", _either(better))
    return Finding("patron facts", "note" if no else "ok", detail)


def _profiles_that_read_more(trial: Trial, account: Standing) -> list[str]:
    """Return the profiles that find the most facts in the system's reply, if this one finds fewer."""
    if not isinstance(backend := trial.backend, Sip2Backend):
        return []
    if isinstance(reply := answer(lambda: raw.patron_reply(backend, trial.desk, trial.card)), Refused):
        return []
    known = {name for name in _FACTS if getattr(account.patron, name)}
    read = {name: _FACTS.keys() & profiles.load(name).sip2.patron_fields(reply) for name in _sip2_profiles()}
    most = max(map(len, read.values()))
    return [name for name, facts in read.items() if facts > known and len(facts) == most]


def _sip2_profiles() -> list[str]:
    return [name for name, habits in sip2_profiles.built_in().items() if habits]


def _either(names: list[str]) -> str:
    return "profile = " + " or ".join(f'"{name}"' for name in names)


def _gaps(account: Standing, counts: dict[str, list[int]]) -> list[str]:
    """Say which way each list differs from its count. The lengths themselves are the patron's affair."""
    lengths = {name: len(getattr(account, name)) for name in _LISTS}
    lengths["overdue loans"] = sum(loan.overdue for loan in account.loans)
    gaps = {name: min((lengths[name] - count for count in counts[name]), key=abs) for name in counts}
    return [f"{'more' if gap > 0 else 'fewer'} {name}" for name, gap in gaps.items() if gap]


def _fees_add_up(account: Standing) -> bool:
    return account.owed is None or sum(fee.owed for fee in account.fees) == account.owed


def _profiles_for(trial: Trial, works: Callable[[Backend], bool]) -> str:
    """Return the setting for the SIP2 profiles under which something works, or nothing if there is none."""
    others = _sip2_profiles() if trial.table.kind == "sip2" else []
    better = [name for name in others if trial.with_other_keys(works, profile=name) is True]
    return _either(better) if better else ""


def _lists(trial: Trial, account: Standing) -> Finding:
    counts = answer(lambda: raw.counts(trial.backend, trial.desk, trial.card))
    if isinstance(counts, Refused) or not counts:
        return Finding("lists", "note", "the system gives no counts to compare them with")

    def listed(backend: Backend) -> Standing:
        return backend.patron(replace(trial.desk, lists=frozenset(_LISTS)), trial.card)

    def cuts_short(backend: Backend) -> bool:
        return raw.cuts_lists_short(backend, trial.desk, trial.card)

    if gaps := _gaps(account, counts):
        detail = f"the gateway lists {', '.join(gaps)} than the system counts"
        remedy = _profiles_for(trial, lambda backend: not _gaps(listed(backend), counts))
        return Finding("lists", "warning", detail, remedy)
    if answer(lambda: cuts_short(trial.backend)) is True:
        detail = "a SIP2 device does not get the last entry that it asks for"
        return Finding(
            "lists", "warning", detail, _profiles_for(trial, lambda backend: not cuts_short(backend))
        )
    # Credits and fees that are not listed also keep them from adding up, so only a cure shows a fault.
    if (
        account.fees
        and not _fees_add_up(account)
        and (remedy := _profiles_for(trial, lambda backend: _fees_add_up(listed(backend))))
    ):
        return Finding("lists", "warning", "the fees, as they are read, do not add up to the balance", remedy)
    if not any(map(any, counts.values())):
        return Finding("lists", "note", "all are empty; a card with loans, holds and fees shows more")
    return Finding("lists", "ok", f"{', '.join(counts)} agree with their counts")


def _blocked_card(trial: Trial) -> Finding:
    topic = "blocked card"
    if not trial.blocked_card:
        return Finding(topic, "note", "not tried; give --blocked-card")
    found = trial.account(Card(trial.blocked_card))
    if isinstance(found, Refused):
        is_told = found.reason in (Reason.CARD_BLOCKED, Reason.CARD_EXPIRED)
        return Finding(topic, "ok" if is_told else "note", f"refused: {why(found)}")
    if found.may_borrow and not found.blocks:
        expires = found.patron.expires
        if expires and expires < trial.backend.now(trial.desk).date():
            remedy = "an eligibility table for each account that goes by its standing"
            return Finding(topic, "unsafe", "is past its expiry date, but the system sets no flag", remedy)
        return Finding(topic, "unsafe", "is in good standing", "profile")
    return Finding(topic, "ok", "is reported as blocked")


def _items(trial: Trial, item: Item | Refused | None) -> Iterator[Finding]:
    if item is None:
        yield Finding("item", "note", "not tried; give --item")
    elif isinstance(item, Refused) and item.reason is Reason.UNSUPPORTED:
        yield Finding("item", "note", "the system has no lookup of items")
    elif isinstance(item, Refused):
        yield Finding("item", "warning", f"the test item is not found: {why(item)}")
    else:
        yield Finding("item", "ok", "found" if item.status is not None else "found, with no known status")
    made_up = answer(lambda: trial.backend.item(trial.desk, made_up_barcode()))
    if isinstance(made_up, Item):
        yield Finding("unknown item", "unsafe", "a made-up barcode is found", "profile, if there is one")
    elif made_up.reason not in NO_VERDICT:
        yield Finding("unknown item", "ok", "refused")
    elif made_up.reason is not Reason.UNSUPPORTED:
        yield Finding("unknown item", "warning", f"gets no verdict: {why(made_up)}")


def _texts(account: Standing | Refused, item: Item | Refused | None) -> str:
    name = account.patron.name + account.patron.address if isinstance(account, Standing) else ""
    return name + (item.title if isinstance(item, Item) else "")


def _encoding(trial: Trial, text: str) -> Finding:
    def raw_text(backend: Backend) -> str:
        item = answer(lambda: backend.item(trial.desk, trial.item)) if trial.item else None
        return _texts(answer(lambda: backend.patron(trial.desk, trial.card)), item)

    # Latin-1 gives the bytes as they came. A secret that it would spell otherwise must not be sent.
    secrets = trial.card.pin + trial.table.username + trial.table.password + trial.table.terminal_password
    can_see_bytes = trial.table.kind == "sip2" and secrets.isascii()
    seen = trial.with_other_keys(raw_text, encoding="latin-1") if can_see_bytes else None
    if isinstance(seen, str) and (
        mismatch := _mismatch(seen.encode("latin-1", "replace"), trial.table.encoding)
    ):
        return mismatch
    if text.isascii():
        return Finding("encoding", "note", "only ASCII was seen; try an item with an accent in its title")
    if "\ufffd" in text or _was_encoded_twice(text):
        return Finding(
            "encoding", "warning", "the system's own text is garbled", "the system's character set"
        )
    return Finding("encoding", "ok", "accents are read")


def _mismatch(sample: bytes, configured: str) -> Finding | None:
    likely, used = charsets.likely_encoding(sample), configured or "utf-8"
    if sample.decode(used, "replace") == sample.decode(likely):
        return None
    if likely != "latin-1":
        detail = f"the system seems to write {likely}, and the gateway does not"
        return Finding("encoding", "warning", detail, as_toml({"encoding": likely}))
    # Bytes that are letters in Latin-1 are letters in other sets too, such as CP850's capitals.
    if charsets.codec_name(used) in ("utf-8", "ascii"):
        detail = "the system does not write UTF-8, and the gateway does"
        return Finding("encoding", "warning", detail, 'encoding = "latin-1" or "cp850"')
    return Finding(
        "encoding", "note", f"not UTF-8; the bytes that were seen do not show whether it is {used}"
    )


def _was_encoded_twice(text: str) -> bool:
    try:
        text.encode("latin-1").decode()
    except UnicodeError:
        return False
    return True
