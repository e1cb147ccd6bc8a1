"""Maps the model's actions, reasons and fields to those of ISO 18626."""

import re

PROTOCOL = "iso18626"

ACTIONS = {
    "status-query": "StatusRequest",
    "receive": "Received",
    "cancel": "Cancel",
    "renew": "Renew",
    "return": "ShippedReturn",
    "lost": "Lost",
    "message": "Notification",
}
STATUSES = {
    "will-supply": "WillSupply",
    "hold-placed": "ExpectToSupply",
    "retry": "RetryPossible",
    "unfilled": "Unfilled",
    "ship": "Loaned",
    "overdue": "Overdue",
    "recall": "Recalled",
    "check-in": "LoanCompleted",
    "lost": "CompletedWithoutReturn",
}
SERVICES = {"loan": "Loan", "copy": "Copy", "either": "CopyOrLoan"}
CITATION = {
    "title": "bibliographicInfo/title",
    "author": "bibliographicInfo/author",
    "edition": "bibliographicInfo/edition",
    "article": "bibliographicInfo/titleOfComponent",
    "article_author": "bibliographicInfo/authorOfComponent",
    "volume": "bibliographicInfo/volume",
    "pages": "bibliographicInfo/pagesRequested",
    "publisher": "publicationInfo/publisher",
    "published": "publicationInfo/publicationDate",
}

# The open lists' codes for ISO 10161's reasons. A reason with no code goes into the note.
UNFILLED = {
    "non-circulating": "NonCirculating",
    "not-owned": "NotHeld",
    "not-on-shelf": "NotOnShelf",
    "policy-problem": "PolicyProblem",
    "poor-condition": "PoorCondition",
}
RETRY = {
    "at-bindery": "AtBindery",
    "not-found-as-cited": "NotFoundAsCited",
    "in-use-on-loan": "OnLoan",
    "on-order": "OnOrder",
}
CONDITIONS = {
    "library-use-only": "LibraryUseOnly",
    "no-reproduction": "NoReproduction",
    "client-signature-required": "SignatureRequired",
    "special-collections-supervision-required": "SpecCollSupervReq",
}
TOO_DEAR, ON_CONDITION = "CostExceedsMaxCost", "MustMeetLoanCondition"

# What the standard has no word for goes at the start of a note, where both people and shelfwire can read it.
MARK = re.compile(r"\[(Lost|Damaged|Expired|Note|Ask [^\]]+)\] ?")
