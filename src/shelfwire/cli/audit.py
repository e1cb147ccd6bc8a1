"""`shelfwire audit`."""

import json
from typing import Any

import click

from shelfwire.cli import options
from shelfwire.config.lending import time_zone
from shelfwire.errors import ConfigError
from shelfwire.server.pipeline import audit_search
from shelfwire.server.pipeline.audit import open_audit_log

_USUAL = ("time", "account", "client", "door", "request", "card", "outcome")


@click.command()
@click.option("--card", default="", help="Only this card.")
@click.option("--account", default="", help="Only this account's requests.")
@click.option("--since", default="", help="A day, a time, or an age: 2027-01-04, 2027-01-04T09:30, 2h or 7d.")
@click.option("--outcome", default="", help="Such as ok, wrong_pin, not_eligible or outcome_unknown.")
@click.option("--json", "as_json", is_flag=True, help="Write the lines as they are stored.")
@options.settings_options
def audit(card: str, account: str, since: str, outcome: str, as_json: bool) -> None:
    """Search the log of who asked about which card, oldest first."""
    settings = options.settings()
    zone, folder = time_zone(settings.lending.timezone), settings.folder / "audit"
    try:
        wanted = audit_search.Search.of(card, account, since, outcome, zone)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    if not folder.is_dir():
        why = "nothing has been written yet" if open_audit_log(settings) else "see the setting audit.keep"
        raise ConfigError(f"there is no audit log in {folder}; {why}")
    faults, count = list[str](), 0
    for at, entry in audit_search.entries(folder, wanted, faults.append):
        count += 1
        if as_json:
            click.echo(json.dumps(entry, ensure_ascii=False))
        else:
            click.echo(options.printable(f"{at.astimezone(zone):%Y-%m-%d %H:%M:%S}  {_in_words(entry)}"))
    for remark in faults + ["no line matches"] * (not count):
        options.remark(remark)
    raise SystemExit(int(bool(faults)))


def _in_words(entry: dict[str, Any]) -> str:
    _, account, client, protocol, request, card, outcome = (entry.get(key) or "-" for key in _USUAL)
    more = "".join(f"  {key}={value}" for key, value in entry.items() if key not in _USUAL)
    return f"{account:12}  {client:15}  {protocol:5}  {request:21}  {card:14}  {outcome}{more}"
