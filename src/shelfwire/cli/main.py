"""The `shelfwire` command: finds a subcommand, and turns errors into one line and a status."""

import io
import sys
from importlib import import_module
from typing import Any

import click

from shelfwire import __version__
from shelfwire._support.startup import without_gc
from shelfwire.cli import options
from shelfwire.cli.errors import describe, silence_stdout
from shelfwire.errors import ShelfwireError

# Imported on use: a filter in a pipe should not wait for the database and web libraries.
_COMMANDS = {
    "demo": "shelfwire.cli.demo:demo",
    "serve": "shelfwire.cli.serve:serve",
    "import": "shelfwire.cli.importing:import_",
    "export": "shelfwire.cli.exporting:export_",
    "backup": "shelfwire.cli.backups:backup",
    "restore": "shelfwire.cli.backups:restore",
    "reindex": "shelfwire.cli.indexing:reindex",
    "account": "shelfwire.cli.accounts:account",
    "patron": "shelfwire.cli.patrons:patron",
    "access": "shelfwire.cli.access:access",
    "audit": "shelfwire.cli.audit:audit",
    "report": "shelfwire.cli.reports:report",
    "conflicts": "shelfwire.cli.conflicts:conflicts",
    "backend": "shelfwire.cli.backend:backend",
    "config": "shelfwire.cli.config:config",
    "inspect": "shelfwire.cli.inspect:inspect",
    "marc": "shelfwire.cli.marc:marc",
    "normalize": "shelfwire.cli.normalize:normalize",
    "sip2": "shelfwire.cli.sip2:sip2",
    "ncip": "shelfwire.cli.ncip:ncip",
    "ill": "shelfwire.cli.ill:ill",
}


class _Root(click.Group):
    """The top command, which imports a subcommand only when it is used."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module, _, name = _COMMANDS[cmd_name].partition(":")
        with without_gc():
            command: click.Command = getattr(import_module(module), name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
            sys.stdout.reconfigure(errors="backslashreplace")  # for a terminal that lacks some letters
        try:
            try:
                return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except BrokenPipeError:
            silence_stdout()
            ctx.exit(0)
        except (ShelfwireError, OSError) as error:
            raise click.ClickException(options.printable(describe(error))) from None


@click.group(cls=_Root, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="shelfwire")
@options.settings_options
def main() -> None:
    """Speak the protocols that connect library systems."""
