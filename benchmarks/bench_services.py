"""Each of Evergreen's data services on the sample catalogue, and on one ten times its size."""

import random
import statistics
import tempfile
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import quote

import catalogues
from catalogues import Client
from common import SHARED, report

X = "/opac/extras"
ROUNDS = 100


def build(folder: Path, size: int) -> Path:
    """Each record has an item. A patron with an overdue loan comes with every fiftieth."""
    folder.mkdir()
    data, due = folder / "data", (datetime.now(UTC) - timedelta(days=14, hours=5)).date()
    catalogues.write_enlarged(folder / "records.mrc", size, with_items=True)
    catalogues.run(data, "import", "libraries", SHARED / "library/libraries.csv")
    catalogues.run(data, "import", "records", "--items", "koha", folder / "records.mrc")
    lent = range(0, size, 50)
    tables = {
        "patrons": ["barcode,last_name,library,phone", *(f"p{n},Reader,BR1,555-0100" for n in lent)],
        "loans": ["item,patron,due", *(f"i{n},p{n},{due if n < 2500 else '2099-01-01'}" for n in lent)],
    }
    for name, lines in tables.items():
        (folder / "table.csv").write_text("\n".join(lines))
        catalogues.run(data, "import", name, folder / "table.csv")
    catalogues.run(
        data,
        "account",
        "add",
        "desk",
        "--role",
        "staff",
        "--library",
        "CONS",
        "--password-stdin",
        stdin=b"pw",
    )
    return data


def routes() -> dict[str, Callable[[], str]]:
    chance, records = random.Random(1), catalogues.sample()

    def id() -> int:
        return (
            chance.choice([n for n in chance.sample(range(len(records)), 2) if records[n].leader[5] != "d"])
            + 1
        )

    def some(spec: str) -> Callable[[], str]:
        values = [value for record in records if (value := record.value(spec))]
        return lambda: quote(chance.choice(values)[:20], safe="")

    isbns = [isbn for record in records for isbn in record.isbns if record.leader[5] != "d"]
    title, author, subject, call_number = map(some, ("245a", "100a", "650a", "050a"))
    unapi, harvest = f"{X}/unapi?format=marcxml&id=tag::U2@", f"{X}/oai/biblio?metadataPrefix=oai_dc&verb="
    return {
        "oisbn": lambda: f"{X}/oisbn/{chance.choice(isbns)}",
        "formats": lambda: f"{X}/supercat/formats/record",
        "retrieve a record": lambda: f"{X}/supercat/retrieve/atom-full/record/{id()}",
        "retrieve by ISBN": lambda: f"{X}/supercat/retrieve/marcxml/isbn/{chance.choice(isbns)}",
        "retrieve a metarecord": lambda: f"{X}/supercat/retrieve/mods/metarecord/{id()}",
        "freshmeat": lambda: f"{X}/feed/freshmeat/atom-full/biblio/edit/10/2020-01-01",
        "item-age": lambda: f"{X}/browse/atom-full/item-age/ARL-BOG/{chance.randint(1, 20)}/10?status=0",
        "browse titles": lambda: f"{X}/browse/atom/title/-/{title()}",
        "browse authors at a branch": lambda: f"{X}/browse/atom/author/BR1/{author()}",
        "browse subjects": lambda: f"{X}/browse/atom/subject/-/{subject()}",
        "browse subjects at a branch": lambda: f"{X}/browse/atom/subject/BR1/{subject()}",
        "browse call numbers at a branch": lambda: f"{X}/browse/xml/call_number/BR1/{call_number()}",
        "unAPI record": lambda: f"{unapi}bre/{id()}{{holdings_xml,acn,acp,mra,ssub,cbs}}",
        "unAPI barcode": lambda: f"{unapi}acp/i{id() - 1}{{acn,bre}}/-/0/barcode",
        "unAPI metarecord": lambda: f"{unapi}mmr/{id()}{{holdings_xml,acp}}",
        "OAI-PMH GetRecord": lambda: f"{harvest}GetRecord&identifier=oai:localhost:{id()}",
        "OAI-PMH ListRecords of a set": lambda: f"{harvest}ListRecords&set=COPIES:CONS:SYS1",
        "OAI-PMH changes since a date": lambda: f"{harvest}ListIdentifiers&from=2020-01-01",
        "OAI-PMH with no changes": lambda: f"{harvest}ListIdentifiers&from=2099-01-01",
        "OAI-PMH Identify": lambda: f"{X}/oai/biblio?verb=Identify",
        "OAI-PMH ListSets": lambda: f"{X}/oai/biblio?verb=ListSets",
        "phone list of overdues": lambda: "/phonelist?user=desk&passwd=pw&dryrun&overdue",
    }


def compare(small: Path, large: Path) -> None:
    with catalogues.started(small) as one, catalogues.started(large) as ten:
        for name, path in routes().items():
            clients = Client(one.http), Client(ten.http)
            times = [[client.timed(url)[0] for client in clients] for url in (path() for _ in range(ROUNDS))]
            at_one, at_ten = map(statistics.median, zip(*times, strict=True))
            report(f"{name}: {at_one:.1f} ms; at ten times the size", at_ten / at_one, "times", at_most=2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        size = len(catalogues.sample())
        compare(build(Path(scratch, "one"), size), build(Path(scratch, "ten"), 10 * size))
