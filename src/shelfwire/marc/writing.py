"""The forms that records can be written in."""

import os
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from importlib import import_module
from typing import BinaryIO, NamedTuple

from shelfwire._support.xmltext import DECLARATION
from shelfwire.errors import ConfigError, EncodeError
from shelfwire.marc.record import Record


class Form(NamedTuple):
    """A form names the function that writes one record, and what stands around the records."""

    writer: str  # a module and its function, imported on use
    root: str = ""  # the element that holds the records, and its namespace
    namespace: str = ""

    @property
    def opening(self) -> bytes:
        declared = f' xmlns="{self.namespace}"' * bool(self.namespace)
        return f"{DECLARATION}<{self.root}{declared}>\n".encode() if self.root else b""

    @property
    def closing(self) -> bytes:
        return f"</{self.root}>\n".encode() if self.root else b""

    def encoder(self) -> Callable[[Record], bytes]:
        module, _, name = self.writer.partition(".")
        function: Callable[[Record], bytes] = getattr(import_module(f"shelfwire.marc.{module}"), name)
        return function


FORMS = {
    "marc": Form("iso2709.write"),
    "xml": Form("as_xml.write", "collection", "http://www.loc.gov/MARC21/slim"),
    "json": Form("as_json.write"),
    "hash": Form("as_json.marc_hash"),
    "mrk": Form("mrk.write"),
    "refworks": Form("refworks.write"),
    "mods": Form("mods.write", "modsCollection", "http://www.loc.gov/mods/v3"),
    "dc": Form("dublin_core.write", "records"),
    "ris": Form("citations.ris"),
    "bibtex": Form("citations.bibtex"),
}


def write(records: Iterable[Record], target: str | os.PathLike[str] | BinaryIO, form: str = "marc") -> None:
    """Write to a path or a binary file, in UTF-8. `form` is one of those of `shelfwire marc convert --to`.

    A record that the form cannot hold raises EncodeError, and the file is whole up to that record.
    """
    if form not in FORMS:
        raise ConfigError(f"unknown form {form!r}; choose from {', '.join(FORMS)}")
    encode = FORMS[form].encoder()
    with open(target, "wb") if isinstance(target, str | os.PathLike) else nullcontext(target) as file:  # noqa: PTH123
        file.write(FORMS[form].opening)
        try:
            for number, record in enumerate(records, 1):
                try:
                    file.write(encode(record))
                except EncodeError as error:
                    raise EncodeError(f"record {number}: {error}", field=error.field) from None
        finally:
            file.write(FORMS[form].closing)
