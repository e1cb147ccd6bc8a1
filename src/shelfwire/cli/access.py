"""`shelfwire access`."""

import json
from contextlib import closing
from typing import Any

import click

from shelfwire.backends.router import BackendRouter
from shelfwire.circulation import Card, Desk, Reason, Refused
from shelfwire.circulation.refusals import NO_VERDICT
from shelfwire.cli import options
from shelfwire.config import Settings
from shelfwire.config.access import ALL, AUTHENTICATE_ONLY
from shelfwire.config.eligibility import findings
from shelfwire.errors import ConfigError, PeerError
from shelfwire.server.pipeline.eligibility import look_up_facts
from shelfwire.store import Store
from shelfwire.store.accounts import Accounts


@click.group()
@options.settings_options
def access() -> None:
    """See what accounts are told about patrons."""


@access.command()
@click.argument("account")
@click.argument("card")
@click.option("--pin", "asks_for_pin", is_flag=True, help="Ask for the card's PIN, and check it too.")
@click.option("--pin-stdin", is_flag=True, help="The same, with the PIN read from stdin.")
@click.option("--json", "as_json", is_flag=True, help="Write one JSON object.")
@options.settings_options
def test(account: str, card: str, asks_for_pin: bool, pin_stdin: bool, as_json: bool) -> None:
    """Show what ACCOUNT would be told about CARD, and why. The exit status is 1 for a no."""
    settings = options.settings()
    pin = options.secret("PIN", "--pin-stdin", from_stdin=pin_stdin) if asks_for_pin or pin_stdin else ""
    with Store.existing(settings) as store, closing(BackendRouter(settings, store)) as backends:
        if not (found := Accounts(store, settings.authentication).find(account)):
            raise ConfigError(f"there is no account {account}")
        verdict = _verdict(settings, backends, Desk(account=account, library=found.library), Card(card, pin))
    for line in [json.dumps(verdict, ensure_ascii=False)] if as_json else _in_words(verdict):
        click.echo(options.printable(line))
    if verdict["told"] != "yes":
        raise SystemExit(1)


def _verdict(settings: Settings, backends: BackendRouter, desk: Desk, card: Card) -> dict[str, Any]:
    grant = settings.access.grant(desk.account)
    system = backends.choose(grant.backend, card.barcode, institution=desk.library)
    backend, rules = system.for_account(desk.account), grant.eligibility
    reason, found = "", []
    try:
        if system is backends.nowhere:
            raise Refused(Reason.UNKNOWN_PATRON)
        standing = look_up_facts(backend, desk, card, [rules] if rules else [])
        if standing.denied:
            raise Refused(standing.denied)
        found = list(findings(rules, standing, backend.now(desk).date())) if rules else []
        reason = "not_eligible" * (not all(finding.is_met for finding in found))
    except Refused as refused:
        if refused.reason in NO_VERDICT:
            raise PeerError(f"the backend {system.name} gave no verdict: {refused}") from None
        if refused.reason is Reason.PIN_REQUIRED and not card.pin:
            raise PeerError(f"the backend {system.name} needs the card's PIN; add --pin") from None
        reason = refused.reason.value
    return {
        "account": desk.account,
        "card": card.barcode,
        "backend": system.name or None,
        "told": "no" if reason else "yes",
        "reason": reason or None,
        "rules": [{"rule": rule, "met": is_met, "fact": fact} for rule, is_met, fact in found]
        if rules
        else None,
        "patron_fields": grant.preset or list(grant.patron_fields),
    }


def _in_words(verdict: dict[str, Any]) -> list[str]:
    reason, fields, backend = verdict["reason"], verdict["patron_fields"], verdict["backend"]
    shown = {ALL: "with every patron field", AUTHENTICATE_ONLY: "and nothing else"}.get(str(fields))
    if reason:
        told = "no, as for a wrong PIN" if reason == "not_eligible" else f"no: {reason.replace('_', ' ')}"
    else:
        told = f"yes, {shown or 'with these patron fields: ' + (', '.join(fields) or 'none')}"
    lines = [f"{verdict['account']} would be told {told}"]
    if backend != "default":
        lines.append(f"  by the backend {backend}" if backend else "  the card fits no backend")
    if verdict["rules"] is None and not reason:
        lines.append("  it has no eligibility rules, so a blocked or expired card is valid too")
    for rule in verdict["rules"] or ():
        fact = rule["fact"] or "the library system does not say"
        lines.append(f"  {'met' if rule['met'] else 'not met':7}  {rule['rule']:13}  {fact}")
    return lines
