"""Reads and writes SRU's envelopes and diagnostics."""

from lxml import etree

from shelfwire._support import safexml
from shelfwire._support.xmltext import branch, element, leaf
from shelfwire.catalog.query import Fault, QueryError
from shelfwire.errors import DecodeError
from shelfwire.server.http.exchange import Parameters, Refusal, Reply, Request, xml

VERSIONS = ("1.1", "1.2")

_SRU = "http://www.loc.gov/zing/srw/"
_SOAP = "http://schemas.xmlsoap.org/soap/envelope/"
_MESSAGES = {
    4: "Unsupported operation",
    5: "Unsupported version",
    6: "Unsupported parameter value",
    7: "Mandatory parameter not supplied",
    8: "Unsupported parameter",
    10: "Query syntax error",
    12: "Too many characters in query",
    16: "Unsupported index",
    18: "Unsupported combination of indexes",
    19: "Unsupported relation",
    20: "Unsupported relation modifier",
    27: "Empty term unsupported",
    28: "Masking character not supported",
    29: "Masked words too short",
    31: "Anchoring character not supported",
    32: "Anchoring character in unsupported position",
    36: "Term in invalid format for index or relation",
    37: "Unsupported boolean operator",
    38: "Too many boolean operators in query",
    49: "Masking character in unsupported position",
    61: "First record position out of range",
    66: "Unknown schema for retrieval",
    71: "Unsupported record packing",
    72: "XPath retrieval unsupported",
    88: "Unsupported path for sort",
    110: "Stylesheets not supported",
    235: "Database does not exist",
}
# A query past a limit gets 400 as well, as on every interface.
_FAULTS: dict[Fault, tuple[int, int]] = {
    "length": (12, 400),
    "terms": (38, 400),
    "paging": (61, 400),
    "syntax": (10, 200),
    "index": (16, 200),
    "relation": (19, 200),
    "modifier": (20, 200),
    "empty": (27, 200),
    "masking": (28, 200),
    "combination": (18, 200),
    "short stem": (29, 200),
    "anchoring": (31, 200),
    "anchor position": (32, 200),
    "mask position": (49, 200),
    "value": (36, 200),
    "boolean": (37, 200),
}


class Diagnostic(Exception):
    """Ends a request with one of SRU's numbered diagnostics."""

    def __init__(self, code: int, details: str, status: int = 200, *, total: int = 0) -> None:
        self.code, self.details, self.status, self.total = code, details, status, total

    @classmethod
    def of(cls, error: QueryError) -> "Diagnostic":
        code, status = _FAULTS[error.fault]
        return cls(code, str(error), status)

    def as_xml(self) -> str:
        parts = [
            leaf("uri", f"info:srw/diagnostic/1/{self.code}"),
            leaf("details", self.details[:500]),
            leaf("message", _MESSAGES[self.code]),
        ]
        return branch("diagnostics", [branch("diagnostic", parts, xmlns=f"{_SRU}diagnostic/")])


class Call:
    """Reads one SRU request, and wraps its reply in SOAP if it came so."""

    def __init__(self, request: Request) -> None:
        self._is_soap = request.body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
        posted = _from_soap(request.body) if self._is_soap else request.form
        self.parameters = Parameters([*posted.pairs, *request.parameters.pairs])
        implied = "searchRetrieve" if "query" in self.parameters else "explain"
        self.operation = self.parameters.get("operation") or implied
        asked = self.parameters.get("version") or VERSIONS[0]
        self.version = asked if asked in VERSIONS else VERSIONS[-1]

    def record(self, schema: str, document: str, position: int | None = None) -> str:
        packing = "string" if self.parameters.get("recordPacking") == "string" else "xml"
        data = leaf("recordData", document) if packing == "string" else branch("recordData", [document])
        parts = [leaf("recordSchema", schema), leaf("recordPacking", packing), data]
        return branch("record", [*parts, leaf("recordPosition", str(position or ""))]) + "\n"

    def reply(self, operation: str, content: str, status: int = 200) -> Reply:
        document = element(f"{operation}Response", leaf("version", self.version) + content, xmlns=_SRU)
        if self._is_soap:
            envelope = element("SOAP:Envelope", element("SOAP:Body", document), **{"xmlns:SOAP": _SOAP})
            return xml(envelope, "text/xml", status)
        return xml(document, status=status)


def _from_soap(body: bytes) -> Parameters:
    try:
        asked = safexml.parse(body).find(f"{{{_SOAP}}}Body/*")
    except DecodeError as error:
        raise Refusal(400, f"The request cannot be read: {error}") from None
    if asked is None:
        raise Refusal(400, "The request has no SOAP body.")
    operation = etree.QName(asked).localname.removesuffix("Request")
    pairs = [(etree.QName(child).localname, child.text or "") for child in asked.iterfind("*")]
    return Parameters([("operation", operation), *pairs])
