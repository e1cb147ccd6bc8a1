"""The steps that every request about a patron or an item takes, whichever protocol brought it.

    decode -> authenticate the account -> check its restrictions and rate -> choose the backend
           -> check the PIN and eligibility -> call the backend -> write the audit line -> filter the reply
           -> encode

A protocol decodes, gets a `Caller` from `Pipeline.logins`, and describes its request as an `Operation`.
`Pipeline.run` takes it from there. Only the protocol knows its own fields, so it filters the reply, by the
caller's `Privacy`, and encodes it.
"""

from shelfwire.server.pipeline.access import Caller, NotAllowed, TooMany
from shelfwire.server.pipeline.logins import Credentials
from shelfwire.server.pipeline.operation import Operation, Work
from shelfwire.server.pipeline.steps import Pipeline
from shelfwire.server.pipeline.workers import Pool, Workers

__all__ = [
    "Caller",
    "Credentials",
    "NotAllowed",
    "Operation",
    "Pipeline",
    "Pool",
    "TooMany",
    "Work",
    "Workers",
]
