"""Serves the site's root: the catalogue or, in the demo, a page with something to try in each protocol."""

import shlex
import shutil
import sys
from datetime import date

from shelfwire._support.addresses import show_address
from shelfwire.server.http.exchange import EXTRAS, Reply, Request, Route, Site, redirect
from shelfwire.server.http.rendering import render

_NCIP = """<NCIPMessage xmlns="http://www.niso.org/2008/ncip"><LookupItem>
  <ItemId><ItemIdentifierValue>31007</ItemIdentifierValue></ItemId>
  <ItemElementType>Circulation Status</ItemElementType>
</LookupItem></NCIPMessage>"""
ISO_18626 = """<ISO18626Message xmlns="http://illtransactions.org/2013/iso18626"><request><header>
  <requestingAgencyId><agencyIdType>ISIL</agencyIdType><agencyIdValue>WEB</agencyIdValue></requestingAgencyId>
  <timestamp>{day}T12:00:00Z</timestamp><requestingAgencyRequestId>1</requestingAgencyRequestId>
</header><bibliographicInfo><title>Middlemarch</title></bibliographicInfo></request></ISO18626Message>"""
_ISO_10161 = {
    "transaction-id,transaction-group-qualifier": "G1",
    "transaction-id,transaction-qualifier": "T1",
    "requester-id,person-or-institution-symbol,institution": "REQ",
    "ill-service-type": "1",
    "item-id,title": "Emma",
}


def shelfwire_command() -> str:
    """Return the command that runs shelfwire, which under `make demo` is not on the PATH."""
    return "shelfwire" if shutil.which("shelfwire") else f"{shlex.quote(sys.executable)} -m shelfwire"


def _examples(site: Site, origin: str) -> list[tuple[str, str, str]]:
    sip2, ill = (show_address(*site.status.ports.from_here(name)) for name in ("sip2", "ill"))
    asking = f"63001{date.today():%Y%m%d}    120000  Y       AOMAIN|AA2001|AC|AD1234|"
    defined = "".join(f" \\\n  -D ill,{name}={value}" for name, value in _ISO_10161.items())
    xml = "-H 'Content-Type: application/xml' -d"
    extras = origin + EXTRAS
    send = f"{shelfwire_command()} sip2 send {sip2} --username kiosk --password demo \\\n  '{asking}'"
    loan_request = ISO_18626.format(day=date.today())
    search = "version=1.1&operation=searchRetrieve&query=dc.title%3Demma"
    examples = [
        ("SIP2", "A patron and her loans", send),
        ("NCIP", "Is Jane Eyre in?", f"curl -u broker:demo {origin}/ncip {xml} '{_NCIP}'"),
        (
            "REST",
            "The same patron, as JSON",
            f"curl -u broker:demo '{origin}/user/2001?Show=Name&Show=Loans'",
        ),
        ("ISO 18626", "Ask this library for a loan", f"curl {origin}/iso18626 {xml} '{loan_request}'"),
        ("ISO 10161", "The same, with YAZ's client", f"yaz-illclient{defined} tcp:{ill}"),
        (
            "OpenSearch",
            "Search, as an Atom feed",
            f"curl '{extras}/opensearch/1.1/-/atom-full?searchTerms=austen'",
        ),
        ("SRU", "Search, in CQL", f"curl '{extras}/sru?{search}'"),
        ("SuperCat", "A record in MARC", f"curl {extras}/supercat/retrieve/marcxml/record/1"),
        ("unAPI", "A record in MODS", f"curl '{extras}/unapi?id=tag::U2@bre/1&format=mods32'"),
        ("OAI-PMH", "Harvest", f"curl '{extras}/oai/biblio?verb=ListIdentifiers&metadataPrefix=oai_dc'"),
    ]
    has_ill = "WEB" in site.settings.ill.partners
    return [example for example in examples if has_ill or not example[0].startswith("ISO")]


def _answer(site: Site, request: Request) -> Reply:
    if not site.status.is_demo:
        return redirect("/eg/opac/home")
    examples = _examples(site, request.origin)
    return Reply(render("workbench/front.html", examples=examples, account=None), "text/html")


ROUTES = [Route("/", _answer)]
