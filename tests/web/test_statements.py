"""No answer asks the database once for each record."""

import pytest
import stock
from stock import record
from support import counting

from shelfwire.backends.router import BackendRouter
from shelfwire.server.http import opac, sru
from shelfwire.server.http.evergreen import opensearch, supercat, unapi
from shelfwire.server.http.exchange import Parameters, Request, Site
from shelfwire.server.pipeline import Pipeline

X = "/opac/extras"


@pytest.fixture
def hundred(site):
    records = (
        record(f"001 n{n}", f"245 00 $aTitle{n} common", f"856 40 $uhttp://example.org/{n}")
        for n in range(100)
    )
    site.add_records(
        [*records, *(record(f"004 n{n}", "866 41 $av.1", kind="y ") for n in range(100))], source="Vendor"
    )
    site.load("libraries", "code,name\nBR1,First")
    site.load(
        "items",
        "barcode,record,library,stat:Fund\n" + "\n".join(f"i{n},{n + 1},BR1,Gift" for n in range(100)),
    )
    stock.catch_up(site)
    return site


def test_a_hundred_records_take_as_many_statements_as_one(hundred):
    settings = hundred.settings(catalog={"max_count": 100})
    pipeline = Pipeline(settings, hundred.store, BackendRouter(settings, hundred.store))
    site = Site(settings, hundred.store, stock.catalog(hundred), pipeline, *[None] * 3)
    routes = [route for interface in (opac, opensearch, sru, supercat, unapi) for route in interface.ROUTES]

    def statements(url, count):
        path, _, query = url.replace("COUNT", str(count)).partition("?")
        fitting = [one for one in routes if path == one.path or path.startswith(one.path.removesuffix("*"))]
        own = max(fitting, key=lambda one: len(one.path))
        segments = path.split("/")[1:]
        rest = segments[own.path.removesuffix("/*").count("/") :]
        with counting(hundred.store) as run:
            reply = own.answer(
                site, Request("GET", "http://x", segments, rest, Parameters.parse(query.encode()), {}, {})
            )
        assert reply.body.count("Title") >= min(count, 50), url
        return len(run)

    ids = ",".join(map(str, range(1, 101)))
    for url in [
        "/eg/opac/results?query=common&limit=COUNT",
        "/eg/opac/results?query=common&limit=COUNT&modifier=metabib&modifier=available",
        f"{X}/opensearch/1.1/-/atom-full?searchTerms=common&count=COUNT",
        f"{X}/sru/BR1/holdings?query=common&maximumRecords=COUNT",
        f"{X}/feed/freshmeat/marcxml-full/biblio/import/COUNT",
        f"{X}/browse/html-full/item-age/BR1/1/COUNT",
        f"{X}/startwith/atom-full/title/-/a/0/COUNT",
        f"{X}/unapi?format=mods32&id=tag::U2@biblio_record_entry_feed/{ids}[COUNT]{{cbs,holdings_xml,acp,ascecm,ssub,sdist}}",
    ]:
        assert statements(url, 1) == statements(url, 100) <= 6, url
