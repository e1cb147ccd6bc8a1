"""Tell a password's hash from a PIN, so that a hash never becomes something to sign in with."""

import re

# In unpadded base64 and in crypt's DES, the last character holds spare bits, so only a few can stand there.
_FORMS = {
    "a mark for no login": r"[!*]{1,2}|\*LK\*",
    "a crypt hash": r"!*(?:\w+\$|\{\w+\})?\$[\w-]{1,20}\$\S{8,}|!*\$2[abxy]?\$\S*",
    "an LDAP hash": r"\{[\w-]{3,20}\}\S{12,}",
    "a salted hash": r"(?i:pbkdf2|scrypt|argon2|bcrypt|sha|md5)[\w-]*[$:]\S{16,}",
    "an MD5 hash": r"(?:md5|\\x|0x)?[0-9A-Fa-f]{32}(?::\S+)?|(?![a-z]+\Z)[A-Za-z0-9+/]{21}[AQgw](?:==)?",
    "a SHA hash": (
        r"(?:\*|\\x|0x)?[0-9A-Fa-f]{40,128}(?::\S+)?"
        r"|(?=.*[A-Z])(?=.*[a-z])(?:[A-Za-z0-9+/]{27}|[A-Za-z0-9+/]{43}|[A-Za-z0-9+/]{64}|[A-Za-z0-9+/]{86})=*"
    ),
    "a DES crypt hash": r"(?=.+[A-Z].*[A-Z])(?=.*[a-z])[./0-9A-Za-z]{12}[.26AEIMQUYcgkosw]",
}
_PATTERNS = {kind: re.compile(form) for kind, form in _FORMS.items()}


def kind_of(text: str) -> str:
    """Return what kind of hash the text looks like, in words, or nothing if it may be a PIN."""
    if text.isdigit() and len(text) < 32:
        return ""
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(text)), "")
