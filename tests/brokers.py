"""NCIP's schemas, and a broker that writes its XML by hand and checks every reply."""

import functools

from lxml import etree
from sites import PASSWORD
from support import SHARED, shared

from shelfwire import ncip

NAMESPACE = "http://www.niso.org/2008/ncip"


@functools.cache
def _validator(name):
    path = shared(f"ncip/schemas/{name}")
    return etree.DTD(str(path)) if name.endswith("dtd") else etree.XMLSchema(etree.parse(path))


def assert_valid(data):
    """LookupRequest came with 1.01, whose DTD is not to be had."""
    root = etree.fromstring(data)
    name = {"NCIPMessage": "ncip_v1_0.dtd", "NCIPVersionMessage": "ncip_version.xsd"}.get(
        root.tag, "ncip_v2_02.xsd"
    )
    if not (name.endswith("dtd") and root[0].tag.startswith("LookupRequest")):
        validator = _validator(name)
        assert validator.validate(root), (validator.error_log, data)


def checked(data):
    """The message. It is validated wherever the schemas are at hand."""
    if SHARED.exists():
        assert_valid(data)
    return ncip.parse(data)


class Broker:
    def __init__(self, server, version=2, account="broker", to="HUB"):
        self.version, self._to = version, to
        self.web = server.web(auth=(account, PASSWORD) if account else None)

    def code(self, name, value):
        own = value if self.version == 2 else f"<Scheme>urn:test</Scheme><Value>{value}</Value>"
        return f"<{name}>{own}</{name}>"

    def agency(self, value):
        return self.code("Unique" * (self.version == 1) + "AgencyId", value)

    def id(self, noun, value, agency="HUB"):
        tag = f"{'Unique' * (self.version == 1)}{noun}Id"
        return f"<{tag}>{self.agency(agency)}<{noun}IdentifierValue>{value}</{noun}IdentifierValue></{tag}>"

    def login(self, card, pin):
        return "".join(
            f"<AuthenticationInput><AuthenticationInputData>{data}</AuthenticationInputData>"
            f"{self.code('AuthenticationInputType', kind)}</AuthenticationInput>"
            for kind, data in (("User ID", card), ("PIN", pin))
        )

    def xml(self, service, content="", *, sender="HUB", secret="", **named):
        """`User=`, `Item=` and `Request=` are ids. Other names are coded values."""
        for name, values in named.items():
            for value in values if isinstance(values, list) else [values]:
                content += (
                    self.id(name, value) if name in ("User", "Item", "Request") else self.code(name, value)
                )
        secret = secret and f"<FromAgencyAuthentication>{secret}</FromAgencyAuthentication>"
        header = (
            nest("FromAgencyId", self.agency(sender)) + secret + nest("ToAgencyId", self.agency(self._to))
        )
        space = f' xmlns="{NAMESPACE}"' * (self.version == 2)
        return (
            f"<NCIPMessage{space}>{nest(service, nest('InitiationHeader', header) + content)}</NCIPMessage>"
        )

    def ask(self, service, content="", **named):
        response = self.web.post("/ncip", content=self.xml(service, content, **named))
        assert response.status_code == 200, response.text
        reply = checked(response.content)
        assert reply.version == self.version
        return reply

    def do(self, service, content="", **named):
        reply = self.ask(service, content, **named)
        assert (reply.name, reply.problems) == (f"{service}Response", [])
        return reply

    def problem(self, service, content="", **named):
        return self.ask(service, content, **named).problems[0].type

    def status(self, barcode):
        reply = self.ask("LookupItem", Item=barcode, ItemElementType="Circulation Status")
        return reply.text("**/CirculationStatus", "Problem/ProblemType")

    def account(self, card):
        return self.do(
            "LookupUser",
            "<LoanedItemsDesired/><RequestedItemsDesired/><UserFiscalAccountDesired/>",
            User=card,
        )


def nest(path, content):
    for name in reversed(path.split("/")):
        content = f"<{name}>{content}</{name}>"
    return content


def titled(title):
    return nest("ItemOptionalFields/BibliographicDescription/Title", title)


def by_record(id):
    return nest("BibliographicId/BibliographicRecordId/BibliographicRecordIdentifier", id)
