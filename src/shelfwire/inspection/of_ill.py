"""What ISO 10161 and ISO 18626 have in common here."""

import io
import json
from collections.abc import Callable, Iterator

from shelfwire.errors import DecodeError, EncodeError
from shelfwire.ill import forms
from shelfwire.inspection.rows import Explained, OnLoss


def each(data: bytes, explain_one: Callable[[bytes], Explained]) -> Iterator[Explained]:
    try:
        for _, one in forms.split(io.BytesIO(data)):
            yield explain_one(one)
    except DecodeError as error:
        yield Explained("Unreadable", faults=[str(error)])


def convert(data: bytes, to: str, on_loss: OnLoss) -> Iterator[bytes]:
    for place, one in forms.split(io.BytesIO(data)):
        try:
            message, dialect = forms.read(one)
            if to == "json":
                shown = {"dialect": dialect} | forms.to_json(message)
                yield json.dumps(shown, ensure_ascii=False, indent=2).encode() + b"\n"
            else:
                yield forms.encode(message, to, on_loss=on_loss)
        except (DecodeError, EncodeError) as error:
            on_loss(f"{place}: {error}")
