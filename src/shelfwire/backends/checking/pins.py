"""Check that only the right PIN opens the test card, and that a made-up card stays shut."""

import secrets
from collections.abc import Callable, Iterator
from functools import partial

from msgspec.structs import replace

from shelfwire import sip2
from shelfwire.backends.checking import raw
from shelfwire.backends.checking.trial import Finding, Trial, answer, made_up_barcode, why
from shelfwire.backends.ncip import NcipBackend
from shelfwire.backends.remote import RemoteBackend
from shelfwire.circulation import Card, Reason, Refused, Standing
from shelfwire.circulation.refusals import NO_VERDICT

_ASK_THE_VENDOR = "none here; turn on the system's own PIN check, or name its profile"
_ODD_PINS = {"blank PIN": "", "zero PIN": "0", "punctuation PIN": "!"}


def _tries(trial: Trial) -> list[Callable[[], Finding]]:
    """Return a function for each wrong PIN that will be sent."""
    right = trial.card.pin
    # Only its end differs, which also shows a system that compares the first few characters.
    wrong = right[:-1] + ("2" if right.endswith("1") else "1")
    tries = [partial(_wrong_pin, trial, "wrong PIN", wrong)]
    if trial.backend.sip2_relay:
        tries.append(partial(_wrong_pin_in_status, trial, wrong))
    is_remote = isinstance(trial.backend, RemoteBackend)
    odd = [(topic, pin) for topic, pin in _ODD_PINS.items() if pin != right and (pin or is_remote)]
    return [*tries, *(partial(_wrong_pin, trial, topic, pin) for topic, pin in odd)]


def count_wrong_pins(trial: Trial) -> int:
    """Return how many wrong PINs the check sends for the test card, at most."""
    backend = trial.backend
    is_tested_by_gateway = isinstance(backend, NcipBackend) and backend.profile.ncip_may_ignore_pins
    return len(_tries(trial)) + is_tested_by_gateway


def check(trial: Trial) -> Iterator[Finding]:
    """Send the right PIN, and then each wrong one with the right one after it."""
    if failure := _first_right_pin(trial):
        yield failure
        return
    yield Finding("right PIN", "ok", "accepted")
    for attempt in _tries(trial):
        yield attempt()
        if refused := _right_pin_refusal(trial):
            detail = f"refused after a wrong one ({why(refused)}), so no more were sent"
            yield trial.stop("right PIN", detail, "see whether the system has locked the card")
            return
    yield _unknown_card(trial)


def _first_right_pin(trial: Trial) -> Finding | None:
    """Return why the check cannot go on. If the PIN that was given is wrong, it is sent only once."""
    is_sip2 = trial.table.kind == "sip2"
    verdict = answer(lambda: raw.takes_pin(trial.backend, trial.desk, trial.card)) if is_sip2 else True
    if verdict is None:
        detail = "the system does not say whether a PIN is right (no CQ), so the gateway refuses every one"
        return trial.stop("right PIN", detail, "its PIN check; in FOLIO, patronPasswordVerificationRequired")
    if verdict is False:
        cause = "the card or the PIN is wrong"
    elif refused := verdict if isinstance(verdict, Refused) else _right_pin_refusal(trial):
        cause = why(refused)
    else:
        return None
    remedy = "the card and its PIN; if they are right, the system's own PIN check"
    remedy += ", or encoding" * (is_sip2 and not trial.card.pin.isascii())
    remedy += ", or profile" * (trial.table.kind == "ncip")
    return trial.stop("right PIN", f"refused ({cause}), so no wrong one was sent", remedy)


def _right_pin_refusal(trial: Trial) -> Refused | None:
    found = trial.account(trial.card)
    if isinstance(found, Refused):
        return found
    return None if found.pin_valid else Refused(Reason.WRONG_PIN)


def _is_blank_to_the_gateway(trial: Trial, card: Card) -> bool:
    try:
        RemoteBackend.check_pin_given(replace(trial.desk, allow_empty_pin=False), card)
    except Refused:
        return isinstance(trial.backend, RemoteBackend)
    return False


def _wrong_pin(trial: Trial, topic: str, pin: str) -> Finding:
    card = Card(trial.card.barcode, pin)
    if _is_blank_to_the_gateway(trial, card):
        is_taken = answer(lambda: raw.takes_pin(trial.backend, trial.desk, card))
        if is_taken is True:
            return Finding(topic, "note", "the system itself accepts it; the gateway refuses it")
        return Finding(topic, "ok", "refused by the gateway" + ", and by the system" * (is_taken is False))
    found = trial.account(card)
    return _verdict(
        topic, found if isinstance(found, Refused) else None if found.pin_valid else Refused(Reason.WRONG_PIN)
    )


def _wrong_pin_in_status(trial: Trial, pin: str) -> Finding:
    """Try Patron Status, which a device may send, and which systems answer with other code."""
    topic, relay = "wrong PIN, in 23", trial.backend.sip2_relay
    if not relay or not relay.offers("patron_status_request"):
        return Finding(topic, "note", "not tried, since the system has no Patron Status")
    request = sip2.PatronStatusRequest(patron_identifier=trial.card.barcode, patron_password=pin)
    found = answer(lambda: relay.relay(trial.desk, request).reason)
    return _verdict(topic, Refused(found) if isinstance(found, Reason) else found)


def _verdict(topic: str, refused: Refused | None) -> Finding:
    if refused is None:
        return Finding(topic, "unsafe", "opens the card", _ASK_THE_VENDOR)
    if refused.reason in NO_VERDICT:
        return Finding(topic, "warning", f"gets no verdict, which is never a yes: {why(refused)}")
    return Finding(topic, "ok", "refused")


def _unknown_card(trial: Trial) -> Finding:
    made_up = made_up_barcode()
    answers = [trial.account(Card(made_up, pin)) for pin in ("", f"{secrets.randbelow(9000) + 1000}")]
    if any(isinstance(found, Standing) for found in answers):
        return Finding("unknown card", "unsafe", "a made-up card is called valid", "profile, if there is one")
    unanswered = (found for found in answers if isinstance(found, Refused) and found.reason in NO_VERDICT)
    return _verdict("unknown card", next(unanswered, Refused(Reason.UNKNOWN_PATRON)))
