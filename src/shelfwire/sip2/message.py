"""What all messages share."""

from typing import Any, ClassVar

from msgspec import Struct

from shelfwire.sip2.fields import BY_ID

_HIDDEN = "<hidden>"
PASSWORD_IDS = ("AC", "AD", "CO")
_PASSWORDS = {BY_ID[id].name for id in PASSWORD_IDS}


class Message(Struct, frozen=True, kw_only=True):
    """Every SIP2 message is a frozen value, with its fixed fields in wire order and then its tagged ones.

    `extensions` holds (ID, text) for each field that has no attribute, does not fit its attribute's type, or
    was overridden by a later field with the same ID.
    """

    code: ClassVar[str]
    name: ClassVar[str]
    required: ClassVar[str] = ""  # IDs that are written even when empty

    extensions: tuple[tuple[str, str], ...] = ()

    def extension(self, id: str) -> str | None:
        """Return the text of the first extension field with this ID, or None."""
        return next((text for found, text in self.extensions if found == id), None)

    def __rich_repr__(self) -> list[tuple[str, Any]]:
        """Return the fields that are not empty, with passwords hidden. `repr` uses it too."""
        shown = [
            (name, _HIDDEN if name in _PASSWORDS else value)
            for name in self.__struct_fields__[1:]
            if (value := getattr(self, name)) not in (None, "", ())
        ]
        if self.extensions:
            safe = tuple((id, _HIDDEN if id in PASSWORD_IDS else text) for id, text in self.extensions)
            shown.append(("extensions", safe))
        return shown

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in self.__rich_repr__())
        return f"{type(self).__name__}({fields})"


class UnknownMessage(Message, frozen=True, kw_only=True):
    """This message has a code that SIP 2.00 does not define.

    `message_data` is all that follows the code, trailer included.
    """

    code = ""
    name = "Unknown Message"

    message_code: str
    message_data: str = ""
