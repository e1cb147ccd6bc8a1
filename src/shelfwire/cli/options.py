"""Options that several commands share."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from shelfwire.errors import ConfigError

if TYPE_CHECKING:
    from shelfwire.config import Settings

F = TypeVar("F", bound=Callable[..., Any])


def _remember(context: click.Context, option: click.Parameter, value: Any) -> None:
    if value:
        values = [value] if isinstance(value, str) else value
        context.meta.setdefault(f"shelfwire.{option.name}", []).extend(values)


def settings_options(command: F) -> F:
    """Add --data and --config. They may stand before or after the name of a subcommand."""
    shared: dict[str, Any] = {"expose_value": False, "callback": _remember}
    data = click.option(
        "--data", metavar="FOLDER", help="The data folder. [default: ./shelfwire-data]", **shared
    )
    config = click.option(
        "--config",
        type=click.Path(exists=True, dir_okay=False),
        multiple=True,
        help="A settings file, over shelfwire.toml in the data folder. May be repeated.",
        **shared,
    )
    return data(config(command))


def chosen_folder() -> str | None:
    folders: list[str] = click.get_current_context().meta.get("shelfwire.data", [])
    return folders[-1] if folders else None


def settings(flags: dict[str, Any] | None = None, *, folder: str | None = None) -> "Settings":
    from shelfwire import config

    files = click.get_current_context().meta.get("shelfwire.config", [])
    return config.load(folder or chosen_folder(), files, flags)


def settings_reader(flags: dict[str, Any], folder: str | None = None) -> Callable[[], "Settings"]:
    """Return a function that reads this command's settings afresh, in any thread."""
    from shelfwire.config import layers

    files = click.get_current_context().meta.get("shelfwire.config", [])
    return layers.SettingsReader(folder or chosen_folder(), files, flags).read


def secret(what: str, flag: str, *, from_stdin: bool, is_new: bool = False) -> str:
    """Read a password or a PIN from stdin, which `flag` asks for, or else from the terminal."""
    if not from_stdin:
        if not sys.stdin.isatty():
            raise click.UsageError(f"there is no terminal to ask for the {what} on; use {flag}")
        prompt = what[0].upper() + what[1:]
        return str(click.prompt(prompt, hide_input=True, confirmation_prompt=is_new, err=True))
    try:
        return sys.stdin.buffer.read(4096).decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        raise ConfigError(f"the {what} must be in UTF-8") from None


def remark(text: object) -> None:
    """Write a line to stderr, escaped so that text from a file cannot send commands to the terminal."""
    click.echo(printable(str(text)), err=True)


def printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
