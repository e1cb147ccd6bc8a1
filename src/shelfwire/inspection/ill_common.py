"""The inspectors of ISO 10161 and ISO 18626 share these functions."""

import io
from collections.abc import Callable, Iterator

from shelfwire.errors import DecodeError, EncodeError
from shelfwire.ill import forms, splitting
from shelfwire.inspection.rows import Explained, OnLoss, indented


def explain_each(data: bytes, explain_one: Callable[[bytes], Explained]) -> Iterator[Explained]:
    try:
        for _, message in splitting.split(io.BytesIO(data)):
            yield explain_one(message)
    except DecodeError as error:
        yield Explained("Unreadable", faults=[str(error)])


def convert(data: bytes, to: str, on_loss: OnLoss) -> Iterator[bytes]:
    for place, message in splitting.split(io.BytesIO(data)):
        try:
            if to == "json":
                yield indented(forms.with_dialect(message))
            else:
                yield forms.encode(forms.parse(message), to, on_loss=on_loss)
        except (DecodeError, EncodeError) as error:
            on_loss(f"{place}: {error}")
