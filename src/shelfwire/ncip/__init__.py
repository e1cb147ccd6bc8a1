"""NCIP (Z39.83), versions 1 and 2: read, write, convert, and call a server. See docs/ncip.md."""

from shelfwire.ncip.client import Client
from shelfwire.ncip.jsonform import from_json, to_json
from shelfwire.ncip.message import Code, Message, Problem, ProblemError
from shelfwire.ncip.reading import parse
from shelfwire.ncip.results import Agency, Fee, Item, Loan, Request, User
from shelfwire.ncip.writing import encode

__all__ = [
    "Agency",
    "Client",
    "Code",
    "Fee",
    "Item",
    "Loan",
    "Message",
    "Problem",
    "ProblemError",
    "Request",
    "User",
    "encode",
    "from_json",
    "parse",
    "to_json",
]
