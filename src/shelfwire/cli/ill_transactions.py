"""`shelfwire ill list|show|request|act`. They work on the store, and the server sends what they queue."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

import click
import msgspec

from shelfwire.cli import options
from shelfwire.cli.options import F, printable
from shelfwire.interlending.actions import ACTIONS, Details, NewRequest, converted

if TYPE_CHECKING:
    from shelfwire.interlending.service import IllService
    from shelfwire.interlending.views import Step, Whole

_DAY = click.DateTime(["%Y-%m-%d"])
_PREPOSITIONS = {"sent": "to", "heard": "from", "noted": "about"}


def _common(command: F) -> F:
    as_json = click.option("--json", "as_json", is_flag=True, help="Write JSON, one object a line.")
    return as_json(options.settings_options(command))


@contextmanager
def _open_service() -> Iterator["IllService"]:
    from shelfwire.backends.router import BackendRouter
    from shelfwire.interlending.service import IllService
    from shelfwire.store import Store

    settings = options.settings()
    with Store(settings) as store, closing(BackendRouter(settings, store)) as backends:
        yield IllService(settings, store, backends.default)


def _given(values: dict[str, Any]) -> dict[str, Any]:
    dates = {name: value.date() for name, value in values.items() if hasattr(value, "date")}
    return {name: value for name, value in values.items() if value is not None} | dates


def _print_table(lines: list[list[object]]) -> None:
    """Print rows with tabs in a pipe, and in columns on a terminal."""
    cells = [[printable(str(cell or "")) for cell in line] for line in lines]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        in_columns = "  ".join(map(str.ljust, line, widths)).rstrip()
        click.echo(in_columns if sys.stdout.isatty() else "\t".join(line))


def _describe_step(step: "Step") -> str:
    names = ("reason", "cost", "date", "due", "item", "link", "to", "reported_state")
    facts = {name: getattr(step, name) for name in names}
    more = [f"{name.replace('_', ' ')} {value}" for name, value in facts.items() if value]
    more += [f'"{step.note}"'] * bool(step.note)
    if step.delivery in ("waiting", "refused"):
        more.append(": ".join(filter(None, [step.delivery.upper(), step.error])))
    event = f"{step.at:%Y-%m-%d %H:%M}  {step.action} {_PREPOSITIONS[step.direction]} {step.partner}"
    return "; ".join([event, *more])


def _show(transaction: "Whole", as_json: bool) -> None:
    if as_json:
        return click.echo(msgspec.json.encode(transaction))
    side = "borrowing from" if transaction.role == "requester" else "lending to"
    click.echo(printable(f"Transaction {transaction.id}, {side} {transaction.partner}: {transaction.state}"))
    names = "service need_before patron library lenders item due address reference remark actions"
    facts = msgspec.to_builtins(transaction.citation)
    facts |= {name: getattr(transaction, name) for name in names.split()}
    for name, value in facts.items():
        if value:
            text = ", ".join(value) if isinstance(value, list) else value
            click.echo(printable(f"  {name.replace('_', ' '):16}{text}"))
    return click.echo("".join(f"\n  {printable(_describe_step(step))}" for step in transaction.history))


@click.command("list")
@click.option(
    "--role", type=click.Choice(["requester", "responder"]), help="Only borrowing, or only lending."
)
@click.option("--state", help="Only those in this state, such as in-process.")
@click.option("--partner", metavar="SYMBOL", help="Only this partner's.")
@click.option("--open/--finished", default=None, help="Only those that go on, or only the others.")
@_common
def list_(as_json: bool, **only: Any) -> None:
    """List transactions, newest first: id, role, partner, state, due date, messages waiting, and title."""
    from shelfwire.interlending import views

    header: list[object] = ["ID", "ROLE", "PARTNER", "STATE", "DUE", "WAITING", "TITLE"]
    lines = [header] if sys.stdout.isatty() else []
    with _open_service() as service:
        while page := views.newest(service, converted(_given(only) | {"limit": 1000}, views.Filter)):
            only["before"] = page[-1].id
            for row in page:
                if as_json:
                    click.echo(msgspec.json.encode(row))
                title = row.citation.title or row.citation.isbn or row.citation.issn or row.citation.record
                lines.append([row.id, row.role, row.partner, row.state, row.due, row.waiting, title])
    _print_table([] if as_json else lines)


@click.command()
@click.argument("id", type=int)
@_common
def show(id: int, as_json: bool) -> None:
    """Show a transaction, its history, and the actions that its state allows."""
    from shelfwire.interlending import views

    with _open_service() as service:
        _show(views.with_history(service, service.find(id)), as_json)


def _citation_options(command: F) -> F:
    names = NewRequest.__struct_fields__
    for name in reversed(names[names.index("title") :]):
        command = click.option(f"--{name.replace('_', '-')}")(command)
    return command


@click.command()
@click.option(
    "--lender",
    "lenders",
    metavar="SYMBOL",
    multiple=True,
    required=True,
    help="Repeat it to ask several in turn.",
)
@click.option("--patron", metavar="CARD", help="Whom to hold it for. No lender is told.")
@click.option("--pickup", metavar="CODE", help="A library, if not the patron's own.")
@click.option("--service", type=click.Choice(["loan", "copy", "either"]), help="[default: loan]")
@click.option("--need-before", type=_DAY, metavar="DATE")
@click.option("--note", help="For the lender's staff.")
@_citation_options
@_common
def request(as_json: bool, **given: Any) -> None:
    """Ask other libraries for a loan or a copy. It needs a title, an ISBN or an ISSN."""
    from shelfwire.circulation import Desk
    from shelfwire.interlending import views

    with _open_service() as service:
        desk = Desk(account="(command line)", library="")
        made = service.request(converted(_given(given), NewRequest), desk)
        _show(views.with_history(service, made), as_json)


_ACTIONS_HELP = "\b\nActions:\n" + "\n".join(
    f"  {name:19}{action.summary}" + "".join(f" [--{option}]" for option in action.details)
    for name, action in ACTIONS.items()
)


@click.command(epilog=_ACTIONS_HELP)
@click.argument("id", type=int)
@click.argument("action")
@click.option("--note", help="For the partner's staff.")
@click.option("--reason", help="One of ISO 10161's, such as not-owned. A wrong one lists them.")
@click.option("--cost", metavar="PRICE", help="Of a conditional answer, such as '12.50 EUR'.")
@click.option("--date", type=_DAY, metavar="DATE", help="To supply, reply or retry on.")
@click.option("--due", type=_DAY, metavar="DATE", help="In place of the lending rules' date.")
@click.option("--item", metavar="BARCODE", help="The copy to ship, or the barcode for the temporary item.")
@click.option("--to", metavar="SYMBOL", help="Another partner.")
@click.option("--service", type=click.Choice(["loan", "copy"]), help="If not what was asked for.")
@click.option("--renewable/--not-renewable", default=None)
@_common
def act(id: int, action: str, as_json: bool, **given: Any) -> None:
    """Take an action, and queue its message for the partner."""
    from shelfwire.interlending import views

    with _open_service() as service:
        transaction = service.act(id, action, converted(_given(given), Details))
        _show(views.with_history(service, transaction), as_json)


COMMANDS = (list_, show, request, act)
