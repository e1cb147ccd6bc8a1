"""Carries a name and password in Z39.50's prompt-1, as OCLC does, since ISO 10161 has no place for them."""

from shelfwire._support import streams
from shelfwire.ill.iso10161 import ber
from shelfwire.ill.iso10161.ber import definite
from shelfwire.ill.iso10161.parts import Extension

_PROMPT_1 = bytes.fromhex("06072a8648ce130801")  # 1.2.840.10003.8.1
_USER_ID, _PASSWORD = b"\1", b"\2"


def is_login(extension: Extension) -> bool:
    return _PROMPT_1 in extension.item[:16]


def read(extension: Extension) -> tuple[str, str] | None:
    try:
        responses = ber.tree(extension.item)[1][-1][1][0][1]
        given = {
            ber.octets(response[1][0]): streams.lenient_text(ber.octets(response[1][1]))
            for response in responses
        }
        return given[_USER_ID], given[_PASSWORD]
    except (LookupError, TypeError):
        return None


def write(username: str, password: str) -> Extension:
    responses = b"".join(
        definite(
            b"\x30",
            b"\xa1\x05\xa1\x03\x81\x01" + prompt + definite(b"\xa2", definite(b"\x81", text.encode())),
        )
        for prompt, text in ((_USER_ID, username), (_PASSWORD, password))
    )
    return Extension(
        identifier=1, item=definite(b"\x28", _PROMPT_1 + definite(b"\xa0", definite(b"\xa2", responses)))
    )
