"""Each message class, compiled into what reading and writing need."""

import re
from functools import cached_property
from itertools import takewhile
from sys import intern

from shelfwire.sip2 import requests, responses
from shelfwire.sip2.fields import FIXED, TAGGED, Field
from shelfwire.sip2.kinds import TEXT
from shelfwire.sip2.message import Message


class Layout:
    """A layout lists the fixed and the tagged fields of one message."""

    def __init__(self, type: type[Message]) -> None:
        self.type = type
        self.code = type.code
        self.name = type.name
        self.is_request = type.__module__ == requests.__name__
        names = type.__struct_fields__[1:]
        self.fixed = [FIXED[name] for name in takewhile(FIXED.__contains__, names)]
        self.tagged = {TAGGED[name].id: TAGGED[name] for name in names[len(self.fixed) :]}
        self.required = type.required.split()
        # Flattened for the decoder's loops. Interned names make the constructor's search quick.
        self.converters = [
            (intern(field.name), field.kind.convert or field.kind.read) for field in self.fixed
        ]
        self.readers = {
            id: (intern(field.name), None if field.kind is TEXT else field.kind.read, field.repeats)
            for id, field in self.tagged.items()
        }
        # And for the encoder's. The last is the value that is left out, if there is one.
        self.fixed_writers = [field.kind.write for field in self.fixed]
        self.writers = [
            (
                id,
                field,
                field.kind is TEXT and not field.repeats,
                () if field.repeats else ... if id in self.required else None,
            )
            for id, field in self.tagged.items()
        ]

    @property
    def label(self) -> str:
        return f"{self.name} ({self.code})"

    @cached_property
    def reply_code(self) -> str:
        return {"01": "24", "99": "98"}.get(self.code) or f"{int(self.code) + 1:02}"

    def fixed_pattern(self, field: Field) -> str:
        pattern = f"({field.kind.accepted or field.kind.standard})"
        # Devices are known to send Renew All without its date.
        return f"(?:{pattern}|(?![0-9 ]))" if self.code == "65" else pattern

    @cached_property
    def fixed_part(self) -> re.Pattern[str]:
        return re.compile("".join(map(self.fixed_pattern, self.fixed)))


LAYOUTS = {
    value.code: Layout(value)
    for module in (requests, responses)
    for value in vars(module).values()
    if isinstance(value, type) and value.__module__ == module.__name__ and issubclass(value, Message)
}
