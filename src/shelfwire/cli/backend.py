"""`shelfwire backend`."""

import json
import logging
import re
import sys
from contextlib import nullcontext

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from shelfwire.backends import checking
from shelfwire.circulation import Card
from shelfwire.cli import options
from shelfwire.cli.backend_queue import queue
from shelfwire.config.backends import about_table, place_of

_COLOURS = {"ok": "green", "note": "blue", "warning": "yellow", "failed": "red", "unsafe": "bold red"}


@click.group()
@options.settings_options
def backend() -> None:
    """Try the library system that a gateway stands in front of, and see what waits for it."""


backend.add_command(queue)


@backend.command()
@click.option(
    "--backend", "name", default="", help="One of several. [default: the one that the card goes to]"
)
@click.option("--card", "--patron", required=True, help="A test card in good standing.")
@click.option("--pin-stdin", is_flag=True, help="Read its PIN from stdin, not a prompt.")
@click.option(
    "--item", default="", help="The barcode of an item on the shelf, best with an accent in its title."
)
@click.option("--blocked-card", default="", help="A card that is barred or has expired. It needs no PIN.")
@click.option("--lend", is_flag=True, help="Also check the item out to the card, renew it and return it.")
@click.option("--json", "as_json", is_flag=True, help="Write JSON, one object a line.")
@options.settings_options
def check(
    name: str, card: str, pin_stdin: bool, item: str, blocked_card: str, lend: bool, as_json: bool
) -> None:
    """Say what works through the configured backend, what does not, and which setting mends it.

    The exit status is 1 if the gateway would say yes wrongly, or cannot work at all.
    """
    if lend and not item:
        raise click.UsageError("--lend needs --item")
    settings = options.settings()
    name = checking.chosen_backend(settings, name, card)
    if not (pin := options.secret("PIN", "--pin-stdin", from_stdin=pin_stdin)):
        raise click.UsageError("the test card needs a PIN")
    trial = checking.Trial(settings, Card(card.strip(), pin), item.strip(), blocked_card.strip(), name)
    options.remark(
        f"Up to {checking.count_wrong_pins(trial)} wrong PINs will be sent, with the right one after each. "
        + ("The item will be lent, renewed and returned." if lend else "Nothing will be changed.")
    )
    logging.disable()  # the report has each cause
    with Console(stderr=True).status("Trying the system") if sys.stderr.isatty() else nullcontext():
        found = [_without(finding, trial) for finding in checking.findings(trial, lend=lend)]
    if as_json:
        for finding in found:
            click.echo(json.dumps(finding._asdict(), ensure_ascii=False))
    else:
        _print_table(found)
    verdicts = {finding.verdict for finding in found}
    if "unsafe" in verdicts:
        options.remark("the gateway would say yes wrongly; do not go live until that is mended")
    sys.exit(int(bool(verdicts & {"unsafe", "failed"})))


def _without(finding: checking.Finding, trial: checking.Trial) -> checking.Finding:
    """Take the cards and the PIN out of a finding, since a cause may quote what the system sent."""
    detail = finding.detail
    for secret in (trial.card.barcode, trial.blocked_card, trial.card.pin):
        if len(secret) > 3:  # a shorter one could be any of our own words or numbers
            detail = re.sub(rf"(?<![\w.:]){re.escape(secret)}(?!\w)", "(hidden)", detail)
    return finding._replace(detail=options.printable(about_table(detail, place_of(trial.name))))


def _print_table(found: list[checking.Finding]) -> None:
    table = Table("Tried", "Result", "What was found", "What mends it", box=box.SIMPLE_HEAD, show_edge=False)
    for topic, verdict, detail, remedy in found:
        table.add_row(topic, Text(verdict, _COLOURS[verdict]), Text(detail), Text(remedy))
    Console(width=None if sys.stdout.isatty() else 160).print(table)
