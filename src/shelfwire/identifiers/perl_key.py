"""The call number key of Perl's Library::CallNumber::LC 0.23. Its faults are kept on purpose."""

import re

MEDIA_PREFIX = re.compile(r"\A\s*(?:VIDEO-D|DVD-ROM|CD-ROM|TAPE-C)\s*", re.IGNORECASE)

_CUTTER = r"(?:\s*+\.?\s*+([A-Z])(?:\s*+(\d+))?)?"
_CALL_NUMBER = re.compile(
    rf"\s*+([A-Z]{{1,3}})(?:\s*+(\d+)(?:\s*+\.\s*+(\d+))?)?(?:\s*+(\d+))?{_CUTTER * 3}(?:\s++(.+?))?\s*+",
    re.ASCII,
)


def perl_key(text: str) -> str | None:
    upper = text.upper()
    found = _CALL_NUMBER.fullmatch(MEDIA_PREFIX.sub("", upper)) or _CALL_NUMBER.fullmatch(upper)
    if not found:
        return None
    letters, *numbers = found.groups("")[:4]
    whole, decimals, other = ("" if number == "0" else number for number in numbers)
    *cutters, rest = found.groups("")[4:]
    rest = re.sub(r"(\d)\s*-\s*(\d)", r"\1-\2", re.sub(r"\.\s+", ".", rest))
    parts = [
        letters + (whole and whole.zfill(4)) + decimals,
        other and other.zfill(5),
        *map(str.__add__, cutters[::2], cutters[1::2]),
        rest and " " + re.sub("[0-9]+", lambda digits: digits[0].zfill(5), rest),
    ]
    return " ".join(filter(None, parts))
