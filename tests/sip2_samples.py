"""Real messages from ../shared, and generated ones."""

import json
from datetime import UTC, timedelta, timezone

from hypothesis import strategies as st
from support import shared

from shelfwire import sip2
from shelfwire.sip2 import kinds
from shelfwire.sip2.layout import LAYOUTS
from shelfwire.sip2.scan import is_prose


def real_messages():
    return [json.loads(line) for line in shared("sip2/wire-messages.jsonl").read_text("utf-8").splitlines()]


_ZONES = st.sampled_from([None, UTC, timezone(timedelta(hours=-5)), timezone(timedelta(hours=11))])
_MOMENTS = st.datetimes(timezones=_ZONES).map(lambda moment: moment.replace(microsecond=0, fold=0))


def _text(id):
    return st.text(
        st.characters(codec="utf-8", exclude_characters="\r\n\0&" + "|" * (not is_prose(id))), max_size=12
    )


def _flags(row):
    return st.builds(row, **dict.fromkeys(row.__struct_fields__, st.booleans()))


def _value(field):
    kind = field.kind
    known = {
        "patron_status": _flags(sip2.PatronStatus),
        "summary": _flags(sip2.Summary),
        "supported_messages": _flags(sip2.SupportedMessages),
    }
    if field.name in known:
        return known[field.name]
    if kind is kinds.TEXT:
        return st.lists(_text(field.id), max_size=3).map(tuple) if field.repeats else _text(field.id)
    if "datetime" in kind.in_python:
        return _MOMENTS | st.none() if kind is kinds.TIMESTAMP_OR_BLANK else _MOMENTS
    if kind is kinds.AMOUNT:
        return st.decimals(-1000, 1000, places=2)
    if kind is kinds.COUNT:
        return st.integers(0, 10**6)
    return st.from_regex(kind.standard, fullmatch=True).map(kind.read)


def _message(layout):
    extension = st.sampled_from(["ZZ", "3B", "PA"]).flatmap(lambda id: st.tuples(st.just(id), _text(id)))
    return st.fixed_dictionaries(
        {field.name: _value(field) for field in [*layout.fixed, *map(layout.tagged.get, layout.required)]},
        optional={
            field.name: _value(field) for id, field in layout.tagged.items() if id not in layout.required
        }
        | {"extensions": st.lists(extension, max_size=2).map(tuple)},
    ).map(lambda values: layout.type(**values))


messages = st.one_of(*map(_message, LAYOUTS.values()))


@st.composite
def damaged_frames(draw):
    data = sip2.encode(draw(messages), sequence=draw(st.none() | st.integers(0, 9)))
    start = draw(st.integers(0, len(data)))
    patch = draw(st.binary(max_size=4) | st.text("|^ AYZ019ab", max_size=6).map(str.encode))
    return data[:start] + patch + data[start + draw(st.integers(0, 4)) :]
