"""Reads and writes the marks that ReShare and CrossLink put in a message's note.

Their conditions are not the standard's RetryPossible. The lender keeps the request, and waits for a
Notification that agrees or a Cancel that does not.
"""

import re

AGREES = "#ReShareLoanConditionAgreeResponse#"  # ReShare looks for it at the start of the note
REJECTS = "#ReShareLoanConditionRejectResponse#"

_ADDS_CONDITION = "#ReShareAddLoanCondition#"
_AWAITS_ANSWER = "#ReShareSupplierAwaitingConditionConfirmation#"
_WORDS = {
    _ADDS_CONDITION: "",
    _AWAITS_ANSWER: "The lender waits for an answer to its conditions.",
    "#ReShareSupplierConditionsAssumedAgreed#": "The conditions count as agreed, unless you cancel.",
    AGREES: "The conditions are accepted.",
    REJECTS: "The conditions are refused.",
}
_MARK = re.compile("|".join([*_WORDS, "#seq:[0-9]+#"]))
_FIRST_ITEM = re.compile(r"#MultipleItems#\n([^|\n]*)")


def awaits_answer(note: str, reason_for_message: str) -> bool:
    """Say whether the lender waits. ReShare says so by itself, after a Notification with the condition."""
    return _AWAITS_ANSWER in note or (_ADDS_CONDITION in note and reason_for_message != "Notification")


def in_words(note: str) -> str:
    """Return a note as staff should read it, with words in place of its marks."""
    return _MARK.sub(lambda mark: _WORDS.get(mark[0], ""), note).strip()


def barcode(item_id: str, note: str) -> str:
    """Return the barcode of what was shipped. ReShare puts a name and a call number before it."""
    listed = _FIRST_ITEM.search(note)
    return item_id.rpartition("##")[2] or (listed[1] if listed else "")
