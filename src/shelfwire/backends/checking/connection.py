"""Check the login, the checksums and the line ends, and look for the settings that mend them."""

import socket
from collections.abc import Iterator
from itertools import product
from typing import Any

from shelfwire._support.addresses import parse_address
from shelfwire.backends.checking.trial import Finding, Trial, answer, as_toml, made_up_barcode, why
from shelfwire.backends.ncip import NcipBackend
from shelfwire.backends.sip2 import Sip2Backend
from shelfwire.circulation import Backend, Card, Reason, Refused
from shelfwire.config.sip2 import TERMINATORS
from shelfwire.errors import LoginError

_SECONDS_FOR_A_LINE_END = 1.5


def check(trial: Trial) -> Iterator[Finding]:
    """Reach the system, if need be with other settings, which the later steps then use."""
    table = trial.table
    trouble = _trouble(trial.backend, trial)
    keys, is_refused = _settings_that_reach(trial) if trouble and not _is_refused(trouble) else ({}, False)
    if trouble and (is_refused or _is_refused(trouble)):
        detail = f"refused, with {as_toml(keys)}. Without that, {why(trouble)}" if keys else why(trouble)
        yield trial.stop("login", detail, ", ".join(filter(None, ["username, password", as_toml(keys)])))
        return
    if trouble and keys:
        yield Finding("login", "failed", f"{why(trouble)}. The rest was tried as mended", as_toml(keys))
        trial.change(**keys)
    elif trouble and not trial.backend.is_online():
        remedy = {"sip2": "address, tls", "ncip": "url, username, password"}.get(table.kind, "")
        yield trial.stop("login", why(trouble), remedy)
        return
    elif table.username or table.kind != "sip2":
        yield Finding("login", "ok", "accepted")
    else:
        yield Finding("login", "note", "the system answers without one")
    if table.kind in ("sip2", "ncip"):
        yield _tls(trial)
    if table.kind == "sip2":
        yield _checksums(trial)
        yield _line_ends(trial)


def _trouble(backend: Backend, trial: Trial) -> Refused | None:
    """Return why a lookup gets no answer. Its card is made up, so that it cannot lock the test card."""
    found = answer(lambda: backend.patron(trial.desk, Card(made_up_barcode())))
    return found if isinstance(found, Refused) and found.reason is Reason.UNAVAILABLE else None


def _trouble_with(trial: Trial, **keys: Any) -> Refused | None:
    return trial.with_other_keys(lambda backend: _trouble(backend, trial), **keys)


def _is_refused(trouble: Refused) -> bool:
    """Say whether the system read the login and said no. Prose in place of a reply is a LoginError too."""
    return isinstance(trouble.__cause__, LoginError) and " refused " in str(trouble.__cause__)


def _settings_that_reach(trial: Trial) -> tuple[dict[str, Any], bool]:
    """Return the keys with which the system answers, if any do, and whether it then refuses the login."""
    for keys in _other_settings(trial):
        trouble = _trouble_with(trial, **keys)
        if not trouble or _is_refused(trouble):  # to go on might lock the account
            return keys, bool(trouble)
    return {}, False


def _other_settings(trial: Trial) -> list[dict[str, Any]]:
    """Return changes that may help, the smallest first. None turns TLS off, which would bare the password."""
    table = trial.table
    if isinstance(trial.backend, NcipBackend):
        return [{"version": 3 - (table.version or trial.backend.profile.ncip_version)}]
    if table.kind != "sip2" or not _accepts_connections(table.address):
        return []
    tls: list[dict[str, Any]] = [] if table.tls or table.tls_authority else [{"tls": True}]
    choices: list[list[dict[str, Any]]] = [
        [{"terminator": name} for name in TERMINATORS if name != table.terminator],
        [{"login": "sip" if table.login == "telnet" else "telnet"}] * bool(table.username),
        [{"checksums": not _sends_checksums(trial)}],
    ]
    combined = [
        first | second | third for first, second, third in product(*([{}, *keys] for keys in choices))
    ]
    return sorted([*combined[1:], *tls], key=len)


def _accepts_connections(address: str) -> bool:
    try:
        socket.create_connection(parse_address(address, 6001), 3).close()
    except OSError:
        return False
    return True


def _sends_checksums(trial: Trial) -> bool:
    if trial.table.checksums is None and isinstance(trial.backend, Sip2Backend):
        return trial.backend.profile.sip2.checksums
    return bool(trial.table.checksums)


def _tls(trial: Trial) -> Finding:
    table = trial.table
    if table.kind == "ncip":
        is_used, remedy = table.url.lower().startswith("https"), "an https url"
    else:
        is_used, remedy = table.tls or bool(table.tls_authority), "tls = true"
    if is_used:
        return Finding("TLS", "ok", "the certificate is verified")
    return Finding("TLS", "note", "not used, so PINs travel to the system in clear text", remedy)


def _checksums(trial: Trial) -> Finding:
    if not _sends_checksums(trial):
        also = "does not take them" if _trouble_with(trial, checksums=True) else "takes them too"
        return Finding("checksums", "ok", f"none are sent, and the system {also}")
    if not _trouble_with(trial, check_replies=True):
        return Finding("checksums", "ok", "the system takes them, and sends no wrong ones")
    return Finding(
        "checksums", "note", "the system takes them, and sends wrong ones", "keep check_replies = false"
    )


def _line_ends(trial: Trial) -> Finding:
    used = trial.table.terminator
    others = [
        name
        for name in TERMINATORS
        if name != used and not _trouble_with(trial, terminator=name, timeout=_SECONDS_FOR_A_LINE_END)
    ]
    also = f"as does {' or '.join(others)}" if others else "and no other does"
    return Finding("line ends", "ok", f"{used} works, {also}")
