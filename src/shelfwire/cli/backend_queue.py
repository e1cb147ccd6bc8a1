"""`shelfwire backend queue`."""

import json
from typing import Any

import click

from shelfwire.backends.offline.queue import OfflineQueue
from shelfwire.cli import options
from shelfwire.errors import ConfigError
from shelfwire.store import Store
from shelfwire.store.offline_queue import FOR_STAFF, UNDELIVERED

_NUMBERS = click.argument("numbers", nargs=-1, type=click.IntRange(1, 2**63 - 1))
_ALL = click.option("--all", "is_all", is_flag=True, help="Every event that waits for staff.")


@click.group(invoke_without_command=True)
@click.option("--staff", "for_staff", is_flag=True, help="Only those that wait for staff.")
@click.option("--json", "as_json", is_flag=True, help="Write JSON, one object a line.")
@options.settings_options
def queue(for_staff: bool, as_json: bool) -> None:
    """List the off-line loans and returns that a library system has yet to take."""
    if click.get_current_context().invoked_subcommand:
        return
    with Store.existing(options.settings()) as store:
        events = OfflineQueue(store).listed(FOR_STAFF if for_staff else FOR_STAFF + UNDELIVERED)
    for event in events:
        click.echo(json.dumps(event, ensure_ascii=False) if as_json else options.printable(_in_words(event)))
    if not events:
        options.remark("nothing waits for staff" if for_staff else "the queue is empty")


def _in_words(event: dict[str, Any]) -> str:
    patron = f" for {event['card']}" if event["card"] else ""
    why = event["message"] or event["reason"].replace("_", " ")
    time = event["happened_at"][:19].replace("T", " ")
    return (
        f"{event['id']}  {event['state']:7}  {event['backend']}  {time}  "
        f"{event['kind']} of {event['item']}{patron} by {event['account']}{': ' * bool(why)}{why}"
    )


def _chosen(events: OfflineQueue, numbers: tuple[int, ...], is_all: bool) -> set[int]:
    if bool(numbers) == is_all:
        raise click.UsageError("give either the events' numbers or --all")
    return set(numbers) or {event["id"] for event in events.listed(FOR_STAFF)}


@queue.command()
@_NUMBERS
@_ALL
@options.settings_options
def retry(numbers: tuple[int, ...], is_all: bool) -> None:
    """Have the server send events again. Look at the item in the library system first."""
    with Store.existing(options.settings()) as store:
        events = OfflineQueue(store)
        events.retry(chosen := _chosen(events, numbers, is_all))
    click.echo(f"{options.counted(len(chosen), 'event')} will be sent again")


@queue.command()
@_NUMBERS
@_ALL
@click.option("--dry-run", is_flag=True, help="Only say how many would be dismissed.")
@options.settings_options
def dismiss(numbers: tuple[int, ...], is_all: bool, dry_run: bool) -> None:
    """Delete events that have been dealt with in the library system."""
    with Store.existing(options.settings()) as store:
        events = OfflineQueue(store)
        events.dismiss(chosen := _chosen(events, numbers, is_all), dry_run=dry_run)
    click.echo(f"{options.counted(len(chosen), 'event')} {'would be ' * dry_run}dismissed")


@queue.command()
@click.argument("old")
@click.argument("new")
@options.settings_options
def move(old: str, new: str) -> None:
    """Give the events of a backend that has been renamed to its NEW name. [backend] is called default."""
    settings = options.settings()
    remote = [name for name, table in settings.all_backends.items() if table.is_gateway]
    if old in remote:
        raise ConfigError(f"the backend {old} is still in the settings, and takes its own events")
    if new not in remote:
        raise ConfigError(f"there is no remote backend {new!r}; choose from {', '.join(remote) or 'none'}")
    with Store.existing(settings) as store:
        click.echo(f"{options.counted(OfflineQueue(store).move(old, new), 'event')} moved")
