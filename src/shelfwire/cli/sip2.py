"""`shelfwire sip2`: tools for logs and for servers."""

import os
import re
import secrets
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import click
import msgspec

from shelfwire._support import streams
from shelfwire._support.addresses import parse_address
from shelfwire.cli import inputs
from shelfwire.cli.options import F, counted, printable, remark
from shelfwire.errors import ConfigError, DecodeError
from shelfwire.sip2 import Dialect, gem_json, logs
from shelfwire.sip2.redact import Redactor
from shelfwire.sip2.scan import LONGEST_FRAME, scan

_MOST_FAULTS_NAMED = 10
_LEFT_OUT = {
    "unreadable": "messages that cannot be read",
    "replies_without_request": "replies whose request is not in the log",
    "other": "lines with no SIP2 message, or a repeated one",
}


@click.group()
def sip2() -> None:
    """Read SIP2 logs, and talk to a server."""


def _dialect_options(command: F) -> F:
    for option in (
        click.option("-C", "--checksum-encoder", default="IDENTITY", help="IDENTITY, ALMA or CODEPOINTS."),
        click.option("--delimiter", default="|", help="What closes a field, if not |."),
        click.option("--encoding", default="utf-8", help="utf-8 (default), cp850, latin-1..."),
    ):
        command = option(command)
    return command


def _connection_options(command: F) -> F:
    for option in (
        click.option(
            "--timeout", type=click.FloatRange(0.01, 3600), default=10, help="Seconds to wait. [default: 10]"
        ),
        click.option(
            "--ca-file",
            type=click.Path(exists=True, dir_okay=False),
            help="Use TLS, trusting this authority.",
        ),
        click.option("--tls", is_flag=True, help="Use TLS, and verify the server's certificate."),
        click.option("--location", default="", help="The location code for the login (CP)."),
        click.option(
            "--password", envvar="SIP2_PASSWORD", default="", help="Or $SIP2_PASSWORD, which ps cannot see."
        ),
        click.option(
            "--login",
            type=click.Choice(["sip", "telnet"]),
            default="sip",
            help="telnet answers the server's prompts. [default: sip]",
        ),
        click.option("--username", "--user", help="Log in first, as this account."),
        click.argument("address", metavar="HOST:PORT"),
    ):
        command = option(command)
    return _dialect_options(command)


def _dialect(given: dict[str, Any]) -> Dialect:
    return Dialect(**{name: given.pop(name) for name in ("encoding", "delimiter", "checksum_encoder")})


def _connection(given: dict[str, Any]) -> dict[str, Any]:
    import ssl

    ca_file = given.pop("ca_file")
    try:
        context = ssl.create_default_context(cafile=ca_file) if given["tls"] or ca_file else False
    except ssl.SSLError:
        raise ConfigError(f"{ca_file} holds no PEM certificate") from None
    return given | {"tls": context}


def _lines(sources: Sequence[str], dialect: Dialect) -> Iterator[tuple[str, str, Dialect, bytes]]:
    """Yield the place, text, dialect and ending of each line. An argument may be a file or a message."""
    for name in inputs.names(sources):
        looks_like_a_message = dialect.delimiter in name or re.fullmatch(r"\d\d[\dA-Z .+*-]*", name)
        if looks_like_a_message and not os.path.exists(name):  # noqa: PTH110 (Path raises for a long name)
            yield "", os.fsencode(name).decode(errors="replace").rstrip("\r\n"), dialect, b"\n"
            continue
        with inputs.reading(name, show_progress=False) as file, streams.opened(file) as unpacked:
            stream, is_recoded = streams.as_utf8(unpacked)
            for line in streams.lines(stream, 2 * LONGEST_FRAME, sys.stdout.flush):
                data = line.data.removeprefix(b"\xef\xbb\xbf")
                text, used = (
                    (data.decode(errors="replace"), dialect) if is_recoded else logs.decoded(data, dialect)
                )
                yield f"{f'{name}: ' * (len(sources) > 1)}line {line.number}", text, used, line.ending


@sip2.command()
@click.argument("sources", nargs=-1, metavar="[MESSAGE | FILE]...")
@click.option("--show-passwords", is_flag=True, help="Do not hide passwords and PINs.")
@_dialect_options
def explain(sources: tuple[str, ...], show_passwords: bool, **given: Any) -> None:
    """Show each message as a table. Messages are found behind the prefixes of a log."""
    from shelfwire.cli import sip2_view

    out, read, refused = sip2_view.console(), 0, 0
    for place, text, dialect, _ in _lines(sources, _dialect(given)):
        sighting = logs.find(text, dialect)
        if sighting and sighting.scan:
            read += 1
            place = "  ".join(filter(None, [place, sighting.before.strip(" '\"")[:100]]))
            sip2_view.show(out, sighting.scan, dialect, place=place, show_passwords=show_passwords)
        elif sighting:
            refused += 1
            remark(f"{place}: {sighting.error}".lstrip(": "))
    if not (read or refused):
        remark("no SIP2 message was found")
    sys.exit(1 if refused or not read else 0)


@sip2.command()
@click.argument("files", nargs=-1)
@click.option(
    "--key-file",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A secret file. With the same one, separate runs give the same pseudonyms.",
)
@_dialect_options
def redact(files: tuple[str, ...], key_file: Path | None, **given: Any) -> None:
    """Print a log without secrets or personal details, and with pseudonyms for barcodes."""
    redactor = Redactor(key_file.read_bytes() if key_file else secrets.token_bytes(32))
    for _, text, dialect, ending in _lines(files, _dialect(given)):
        redacted = redactor.line(text, dialect).encode(dialect.encoding, "replace")
        sys.stdout.buffer.write(redacted + (ending or b"\n"))
    messages, others = counted(redactor.messages, "message"), counted(redactor.removed, "other line")
    remark(f"{messages} redacted; {others} emptied")


@sip2.command()
@click.argument("files", nargs=-1, type=inputs.FILE)
@click.option("--json", "as_json", is_flag=True, help="Write one JSON object.")
@_dialect_options
def stats(files: tuple[str, ...], as_json: bool, **given: Any) -> None:
    """Count a log's requests by kind, device and hour, its refusals, and its reply times."""
    from shelfwire.cli import sip2_stats_view, sip2_view
    from shelfwire.inspection.sip2_stats import Sip2Stats

    counts, faults = Sip2Stats(), 0
    for place, text, dialect, _ in _lines(files, _dialect(given)):
        logged = counts.add(text, dialect)
        if logged and logged.error and (faults := faults + 1) <= _MOST_FAULTS_NAMED:
            remark(f"{place}: {logged.error}")
    figures = counts.summary()
    lines = figures["lines"]
    if as_json:
        click.echo(msgspec.json.encode(figures))
    elif lines["messages"]:
        sip2_stats_view.show(sip2_view.console(), figures)
    for key, words in _LEFT_OUT.items():
        if lines[key]:
            remark(f"{words}: {lines[key]:,}")
    if not lines["messages"]:
        remark("no SIP2 message was found")
    sys.exit(1 if faults or not lines["messages"] else 0)


@sip2.command()
@_connection_options
@click.argument("messages", nargs=-1, metavar="[MESSAGE | FILE]...")
@click.option(
    "--show",
    type=click.Choice(["table", "wire", "json"]),
    help="How to show replies. [default: table on a terminal, wire in a pipe]",
)
@click.option(
    "--checksums/--no-checksums", default=True, help="On the login, and the status that follows it."
)
def send(address: str, messages: tuple[str, ...], show: str | None, **given: Any) -> None:
    """Send messages exactly as written, each once, and show the replies. A message may be in JSON."""
    from shelfwire.cli import sip2_view
    from shelfwire.sip2 import Client

    dialect = _dialect(given)
    show = show or ("table" if sys.stdout.isatty() else "wire")
    client = Client(*parse_address(address, 6001), dialect=dialect, check_replies=False, **_connection(given))
    with closing(client):
        for place, text, used, _ in _lines(messages, dialect):
            if not text.strip():
                continue
            reply, used = logs.decoded(client._send_raw(_wire(place, text, used)), dialect)
            try:
                if show == "json":
                    click.echo(msgspec.json.encode(gem_json.to_json(scan(reply, used), used)))
                elif show == "table":
                    sip2_view.show(sip2_view.console(), scan(reply, used), used)
                else:
                    click.echo(printable(reply) if sys.stdout.isatty() else reply)
            except DecodeError as error:
                raise DecodeError(f"the reply {reply!r} cannot be read: {error}") from None


def _wire(place: str, text: str, dialect: Dialect) -> bytes:
    try:
        if text.lstrip().startswith("{"):
            return gem_json.from_json(msgspec.json.decode(text), dialect, trailer=True).rstrip(b"\r\n")
        return text.encode(dialect.encoding)
    except (ValueError, RecursionError) as error:
        raise DecodeError(f"{place or 'the message'} was not sent: {error}") from None


@sip2.command()
@_connection_options
@click.option(
    "--institution", default="", help="The institution id (AO). [default: the one the server names]"
)
@click.option("--patron", metavar="BARCODE", help="A test card, to see whether a blank PIN gets in.")
@click.option("--item", metavar="BARCODE", help="An item with an accent in its title, to see the encoding.")
def check(address: str, patron: str | None, item: str | None, **given: Any) -> None:
    """Report on a server's health. Nothing on it is changed."""
    from shelfwire.sip2.health import HealthCheck

    colours = {"ok": "green", "note": "blue", "warning": "yellow", "failed": "red"}
    dialect, failed = _dialect(given), False
    health_check = HealthCheck(*parse_address(address, 6001), dialect, **_connection(given))
    for topic, verdict, detail in health_check.findings(patron, item):
        label = click.style(verdict.ljust(8), colours[verdict], bold=True)
        click.echo(f"{label} {topic:<19} {printable(detail)}")
        failed |= verdict == "failed"
    sys.exit(int(failed))
