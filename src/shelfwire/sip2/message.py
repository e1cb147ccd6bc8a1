"""What all messages share."""

from typing import ClassVar

from msgspec import Struct

from shelfwire.sip2.fields import BY_ID

_PASSWORD_IDS = ("AC", "AD", "CO")
_PASSWORDS = {BY_ID[id].name for id in _PASSWORD_IDS}


class Message(Struct, frozen=True, kw_only=True):
    """A subclass lists its fixed fields in wire order, then its tagged fields.

    `extensions` holds (ID, text) for each field that has no attribute, does not fit its attribute's type,
    or was overridden by a later field with the same ID.
    """

    code: ClassVar[str]
    name: ClassVar[str]
    required: ClassVar[str] = ""  # IDs that are written even when empty

    extensions: tuple[tuple[str, str], ...] = ()

    def extension(self, id: str) -> str | None:
        """The text of the first extension field with this ID."""
        return next((text for found, text in self.extensions if found == id), None)

    def __repr__(self) -> str:
        shown = [
            f"{name}={'<hidden>' if name in _PASSWORDS else repr(value)}"
            for name in self.__struct_fields__[1:]
            if (value := getattr(self, name)) not in (None, "", ())
        ]
        if self.extensions:
            safe = [(id, "<hidden>" if id in _PASSWORD_IDS else text) for id, text in self.extensions]
            shown.append(f"extensions={tuple(safe)!r}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def __rich_repr__(self) -> list[object]:
        # msgspec's own would print the passwords.
        return [repr(self)]


class UnknownMessage(Message, frozen=True, kw_only=True):
    """A code that SIP 2.00 does not define. `message_data` is all that follows it, trailer included."""

    code = ""
    name = "Unknown Message"

    message_code: str
    message_data: str = ""
