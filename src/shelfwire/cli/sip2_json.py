"""`sip2-to-json` and `json-to-sip2`, with the flags and messages of sip2-ruby.

They use argparse rather than click, which would take as long to import as all the rest.
"""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, BinaryIO

import msgspec

from shelfwire import __version__
from shelfwire._support import streams
from shelfwire.cli.errors import describe, silence_stdout
from shelfwire.errors import DecodeError, EncodeError, ShelfwireError
from shelfwire.sip2 import gem_json, log_heads
from shelfwire.sip2.dialect import Dialect
from shelfwire.sip2.scan import LONGEST_FRAME, Scan, scan

_BEFORE_A_MESSAGE = (":", "'", '"', ">", "<", "]", "(")

_encode = msgspec.json.Encoder().encode


class _StopError(Exception):
    """The first fault ends the run, and has been reported."""


def _flag(parser: argparse.ArgumentParser, *names: str, help: str) -> None:
    parser.add_argument(*names, action="store_true", help=help)


def _parser(name: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(name, description=description)
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="gzip too; stdin if none is given")
    add("-v", "--version", action="version", version=__version__)
    _flag(parser, "-c", "--continue-on-error", help="skip what cannot be converted; exit 1 at the end")
    add(
        "-C",
        "--checksum-encoder",
        metavar="NAME",
        default=os.environ.get("SIP2_CHECKSUM_ENCODER") or "IDENTITY",
        help="IDENTITY (the bytes), ALMA or CODEPOINTS; the default is $SIP2_CHECKSUM_ENCODER, or IDENTITY",
    )
    add("--encoding", default="utf-8", help="of the SIP2 side: utf-8 (default), cp850, latin-1...")
    add("--delimiter", default="|", metavar="CHARACTER", help="what closes a field, if not |")
    return parser


def _remark(text: str) -> None:
    sys.stdout.flush()
    print(text, file=sys.stderr)


class _Run:
    """One run's options, inputs and output, and its count of what was skipped."""

    def __init__(self, given: argparse.Namespace, noun: str, *, is_array: bool) -> None:
        self.given = given
        self.dialect = Dialect(
            encoding=given.encoding,
            delimiter=given.delimiter,
            checksum_encoder=given.checksum_encoder,
            terminator="\r\n",
        )
        self.failed = False
        self._noun, self._is_array, self._skipped = noun, is_array, 0

    def inputs(self) -> Iterator[tuple[str, BinaryIO, bool]]:
        """Yield each input's name for a remark, its bytes, and whether they were turned into UTF-8."""
        for name in self.given.files or ["-"]:
            with streams.opened(sys.stdin.buffer if name == "-" else name) as stream:
                yield ("" if name == "-" else f"{name}: ", *streams.as_utf8(stream))

    def refuse(self, *lines: str) -> None:
        _remark("\n".join(lines))
        self._skipped += 1
        if self._is_array or not self.given.continue_on_error:
            raise _StopError

    @contextmanager
    def output(self) -> Iterator[IO[bytes]]:
        """Yield the output. An array is converted whole or not at all, so it waits in a file."""
        if self._is_array:
            import shutil
            import tempfile

            with tempfile.SpooledTemporaryFile(8 * 2**20) as held:
                yield held
                held.seek(0)
                shutil.copyfileobj(held, sys.stdout.buffer)
        else:
            yield sys.stdout.buffer
        if self._skipped:
            _remark(f"WARNING: {self._skipped} {self._noun}{'s' * (self._skipped > 1)} could not be parsed")
            self.failed = True


def _exit_with(work: Callable[[], bool]) -> None:
    try:
        try:
            failed = work()
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        silence_stdout()
        failed = False
    except _StopError:
        failed = True
    except (ShelfwireError, OSError) as error:
        sys.exit(f"Error: {describe(error)}")
    except KeyboardInterrupt:
        sys.exit(130)
    sys.exit(int(failed))


def to_json() -> None:
    parser = _parser(
        "sip2-to-json", "Read SIP2 messages, bare or in a log, and print one JSON object for each."
    )
    _flag(parser, "-a", "--all", help="print one array")
    _flag(parser, "-D", "--debug", help="on an error, point at the place")
    _flag(parser, "--strict", help="report departures from the standard and wrong checksums; exit 1")
    given = parser.parse_intermixed_args()
    _exit_with(lambda: _write_json(_Run(given, "line", is_array=given.all)))


def _write_json(run: _Run) -> bool:
    with run.output() as out:
        if run.given.all:
            out.write(b"[")
            for number, message in enumerate(_messages(run)):
                out.write(b"," * bool(number) + _encode(message))
            out.write(b"]\n")
        else:
            for message in _messages(run):
                out.write(_encode(message) + b"\n")
    return run.failed


def _messages(run: _Run) -> Iterator[gem_json.Json]:
    def on_duplicate(key: str) -> None:
        _remark(f"Overwriting duplicate field: {key}")

    passed_over, repeats = 0, log_heads.Repeats()
    for file, stream, is_recoded in run.inputs():
        for number, _, data, _ in streams.lines(stream, 2 * LONGEST_FRAME, sys.stdout.flush):
            if not data.strip(b" \t\0\x1a\xef\xbb\xbf"):
                continue
            try:
                found, dialect, is_bare = _read(
                    data.decode(errors="replace") if is_recoded else data, run.dialect, repeats
                )
                if found is None:
                    passed_over += 1
                    continue
                message = gem_json.to_json(found, dialect, on_duplicate)
            except DecodeError as error:
                text = data[:1000].decode("utf-8" if is_recoded else run.dialect.encoding, "replace")
                quoted = _encode(text).decode()
                before = repr(text[: error.offset])
                pointer = [f"  {before}", "  " + "^".rjust(len(before))] if run.given.debug else []
                run.refuse(f"Error parsing line {number}: {quoted}", f"  {file}{error}", *pointer)
                continue
            if run.given.strict:
                from shelfwire.sip2.departures import departures

                has_junk = is_bare and not data.removeprefix(b"\xef\xbb\xbf")[:1].isalnum()
                for departure in ["junk stands before the code"] * has_junk + departures(found, dialect):
                    _remark(f"{file}line {number}: {departure}")
                    run.failed = True
            yield message
    if passed_over:
        _remark(f"lines of the log with no SIP2 message, or a repeated one: {passed_over:,}")


def _read(
    line: bytes | str, dialect: Dialect, repeats: log_heads.Repeats
) -> tuple[Scan | None, Dialect, bool]:
    """Return a line's message, its dialect, and whether it stands bare. A line of a log may have none."""
    bare, fault = None, None
    try:
        if (bare := scan(line, dialect)).layout:
            return bare, dialect, True
    except DecodeError as error:
        fault = error
    from shelfwire.sip2 import logs

    text, used = (line, dialect) if isinstance(line, str) else logs.decoded(line, dialect)
    logged = logs.find(text, used)
    before = logged.before if logged else text
    is_marked = logged and used.delimiter not in before and before.rstrip(" ").endswith(_BEFORE_A_MESSAGE)
    if log_heads.has_time(before) or is_marked:
        if logged and repeats.is_repeat(before, logged.text):
            return None, used, False
        if logged and logged.error:
            logged.error.offset = len(before) + (logged.error.offset or 0)
            raise logged.error
        return logged.scan if logged else None, used, False
    if fault:
        raise fault
    return bare, dialect, True


def to_sip2() -> None:
    parser = _parser("json-to-sip2", "Read JSON objects, and print each as a SIP2 message with CR LF.")
    _flag(parser, "-a", "--array", help="the input is one array, converted whole or not at all")
    _flag(parser, "-E", "--error-detection", help="write AY and AZ for objects that have a checksum")
    _flag(parser, "--strip-extra-fields", help="leave out unexpected_fields")
    _flag(parser, "--strict", help="refuse an object that lacks a required tagged field")
    given = parser.parse_intermixed_args()
    _exit_with(lambda: _write_sip2(_Run(given, "object", is_array=given.array)))


def _write_sip2(run: _Run) -> bool:
    import json

    from shelfwire._support import jsonstream

    given = run.given
    choices: dict[str, Any] = {
        "trailer": given.error_detection,
        "extras": not given.strip_extra_fields,
        "strict": given.strict,
    }
    with run.output() as out:
        for file, stream, _ in run.inputs():
            for offset, value, fault in jsonstream.objects(
                stream, largest=2**20, first_keys="message_code", on_wait=sys.stdout.flush
            ):
                try:
                    if fault:
                        raise EncodeError(fault)
                    out.write(gem_json.from_json(value, run.dialect, **choices))
                except EncodeError as error:
                    if fault:
                        shown = ascii(value)[1:-1]
                    else:
                        shown = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
                    run.refuse(f"Invalid object: {shown[:2000]}", f"  {file}byte {offset}: {error}")
    return run.failed
