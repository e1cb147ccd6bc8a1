"""Maps the model's actions, services and fields to those of ISO 10161."""

from typing import Any
from urllib.parse import unquote

from shelfwire import ill
from shelfwire.interlending.model import Service

PROTOCOL = "iso10161"

ANSWERS = ("will-supply", "hold-placed", "conditional", "unfilled", "retry")
FROM_REQUESTER = (ill.Request, ill.ConditionalReply, ill.Cancel, ill.Received, ill.Returned, ill.Renew)
FROM_EITHER = (ill.Lost, ill.Damaged, ill.Message, ill.StatusQuery, ill.StatusOrErrorReport)

# Each action's message, and the value of `answer` or `transaction_results` that tells it from the others.
MESSAGES: dict[str, tuple[type[ill.Apdu], bool | str | None]] = {
    "request": (ill.Request, None),
    "forward": (ill.ForwardNotification, None),
    "ship": (ill.Shipped, None),
    **{name: (ill.Answer, name) for name in ANSWERS},
    "accept-conditions": (ill.ConditionalReply, True),
    "refuse-conditions": (ill.ConditionalReply, False),
    "cancel": (ill.Cancel, None),
    "accept-cancel": (ill.CancelReply, True),
    "refuse-cancel": (ill.CancelReply, False),
    "receive": (ill.Received, None),
    "recall": (ill.Recall, None),
    "return": (ill.Returned, None),
    "check-in": (ill.CheckedIn, None),
    "overdue": (ill.Overdue, None),
    "renew": (ill.Renew, None),
    "accept-renewal": (ill.RenewAnswer, True),
    "refuse-renewal": (ill.RenewAnswer, False),
    "lost": (ill.Lost, None),
    "damaged": (ill.Damaged, None),
    "message": (ill.Message, None),
    "status-query": (ill.StatusQuery, None),
    "status-report": (ill.StatusOrErrorReport, None),
    "expire": (ill.Expired, None),
}
ACTIONS = {message: action for action, message in MESSAGES.items()}
CITATION = {
    **{name: name for name in ("title", "author", "isbn", "issn", "publisher", "edition")},
    "published": "publication_date",
    "volume": "volume_issue",
    "article": "title_of_article",
    "article_author": "author_of_article",
    "pages": "pagination",
}
SERVICES: dict[Service, list[Any]] = {
    "loan": ["loan"],
    "copy": ["copy-non-returnable"],
    "either": ["loan", "copy-non-returnable"],
    "information": ["locations"],
}


def reference(id: ill.TransactionId) -> str:
    """Return the id's qualifiers joined by colons, or an empty string if one is blank."""
    parts = [id.transaction_group_qualifier.strip(), id.transaction_qualifier.strip()]
    parts += filter(None, [(id.sub_transaction_qualifier or "").strip()])
    escaped = (
        "".join(
            f"%{ord(character):02X}" if character in "%:" or character < " " else character
            for character in part
        )
        for part in parts
    )
    return ":".join(escaped) if all(parts) else ""


def qualifiers(reference: str) -> dict[str, str]:
    """Split a reference back into the qualifiers of a TransactionId."""
    parts = list(map(unquote, reference.split(":", 2)))
    names = ("transaction_group_qualifier", "transaction_qualifier", "sub_transaction_qualifier")
    return dict(zip(names, parts if len(parts) > 1 and all(parts) else [reference] * 2, strict=False))
