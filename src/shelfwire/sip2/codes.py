"""What the coded values mean, in words."""


def _numbered(start: int, words: str) -> dict[object, str]:
    return dict(enumerate(words.split("; "), start))


CIRCULATION_STATUS = _numbered(
    1,
    "other or unknown; on order; available; on loan; on loan, not yet recallable; in process; recalled; "
    "on the hold shelf; to be reshelved; in transit; claimed returned; lost; missing",
)
FEE_TYPE = _numbered(
    1, "other; administrative; damage; overdue; processing; rental; replacement; computer access; hold"
)
MEDIA_TYPE = _numbered(
    0,
    "other; book; magazine; bound journal; audio tape; video tape; CD; diskette; "
    "book with diskette; book with CD; book with audio tape",
)
SECURITY_MARKER = _numbered(0, "other; none; Tattle-Tape; Whisper Tape")
PAYMENT_TYPE = _numbered(0, "cash; VISA; credit card")
HOLD_TYPE = _numbered(1, "other; any copy; this copy; any copy at one branch")
STATUS_CODE = _numbered(0, "ok; out of paper; shutting down")
LANGUAGE = _numbered(
    0,
    "unknown; English; French; German; Italian; Dutch; Swedish; Finnish; Spanish; Danish; Portuguese; "
    "Canadian French",
)
HOLD_MODE: dict[object, str] = {"+": "add", "-": "cancel", "*": "change"}
ALGORITHM: dict[object, str] = {"0": "not encrypted"}
ALERT_TYPE: dict[object, str] = {
    "00": "unknown",
    "01": "hold here",
    "02": "hold at another branch",
    "03": "interlibrary loan",
    "04": "send to another branch",
    "99": "other",
}
