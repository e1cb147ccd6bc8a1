import re
from urllib.parse import parse_qs, urlsplit

import pytest
from lxml import html
from stock import ID, names

from shelfwire import marc


def page(web, path, status=200):
    reply = web.get(path if path.startswith("/") else f"/eg/opac/{path}")
    assert reply.status_code == status
    return html.fromstring(reply.text)


def listed(document, within="ol[@class='hits']/li//h2"):
    return names(int(re.search(r"/record/(\d+)", link)[1]) for link in document.xpath(f"//{within}//a/@href"))


def link(document, text):
    return document.xpath("//a[contains(., $text)]/@href", text=text)[0]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("query=austen&qtype=keyword&locg=5", "pride sense"),
        ("locg=ARL-BOG;query=austen;page=;startIndex=;count=;searchLang=en-US", "pride orgullo"),
        ("query=0306406152&qtype=identifier/isbn&locg=4:12", "pride"),
        ("query=0306406152&qtype=identifier%7Cisbn&loc=4", "pride"),
        ("query=nature+||+telescope&qtype=jtitle", "journal"),
        ("query=&qtype=keyword&fi:item_type=j&locg=1", "dvorak"),
        ("query=austen&fi:item_type=&fi:item_lang=spa&fi:item_lang=chi", "orgullo chinese"),
        ("query=critic&locg=BR2&depth=1", "study"),
        ("query=nature&locg=99", "journal"),
        (
            "bool=and&qtype=title&query=nature&bool=and&qtype=author&query=&bool=or&qtype=author&query=critic",
            "journal study",
        ),
        ("qtype=title&contains=starts&query=sense", "sense"),
        ("qtype=title&contains=exact&query=sense+and", ""),
        ("qtype=title&contains=phrase&query=and+sense", ""),
        (
            "qtype=title&contains=contains&query=sense&qtype=title&contains=nocontains&query=pride+and",
            "sense",
        ),
        ("query=austen&pubdate=between&date1=1900&date2=1970", "orgullo annotated"),
        ("query=austen&pubdate=is&date1=1811", "sense"),
        ("query=austen&modifier=available&locg=2&modifier=metabib&sort=pubdate", "pride study"),
        ("metarecord=1&modifier=metabib", "pride annotated orgullo chinese"),
        ("query=austen&sort=pubdate.descending&limit=2&page=1", "omnibus annotated"),
    ],
)
@pytest.mark.parametrize("view", ["opac", "kpac"])
def test_evergreens_forms(web, view, query, expected):
    document = page(web, f"/eg/{view}/results?{query}")
    assert sorted(listed(document)) == sorted(expected.split())


def test_the_box_holds_an_advanced_search_in_a_form_that_finds_the_same(web):
    rows = (
        "qtype=jtitle&query=nature&bool=&qtype=author&query=austen&bool=or&qtype=title&query=pride&bool=and"
    )
    first = page(web, f"results?{rows}&contains=&contains=&contains=nocontains")
    again = web.get("/eg/opac/results", params={"query": first.get_element_by_id("query").value})
    assert sorted(listed(first)) == sorted(listed(html.fromstring(again.text))) == ["journal", "sense"]


def test_results_show_availability_in_scope(web):
    assert "2 of 3 copies available at Consortium" in page(web, "results?query=daughters").text_content()
    assert "1 of 2 copies available at North" in page(web, "results?query=daughters&locg=2").text_content()
    grouped = page(web, "results?query=ti:pride+au:austen+-sense&modifier=metabib")
    assert "4 of 5 copies available" in grouped.text_content()
    assert len(listed(page(web, link(grouped, "4 editions")))) == 4


def test_each_facet_leads_to_as_many_records_as_it_says(web, real_web):
    for client, query in ((web, "*"), (real_web, "piano")):
        choices = page(client, f"results?query={query}").xpath("//*[@id='facets']//a")
        assert len(choices) > 15
        for choice in choices:
            narrowed = page(client, choice.get("href"))
            assert narrowed.findtext(".//h1").split()[0] == choice.findtext("span"), choice.get("href")
        assert link(narrowed, "Remove the limit") == f"/eg/opac/results?query={query}".replace("*", "%2A")


def test_paging_and_a_suggestion(web):
    first = page(web, "results?query=*")
    second = page(web, link(first, "Next"))
    assert len({*listed(first), *listed(second)}) == len(ID) - 1
    assert listed(page(web, link(second, "Previous"))) == listed(first)
    none = page(web, "results?query=Sense+and+sensibilty&qtype=title&locg=5")
    assert listed(page(web, link(none, "Sense and sensibility"))) == ["sense"]


@pytest.mark.parametrize(
    ("path", "status", "said"),
    [
        ("results?query=", 200, "Type a title"),
        ("results?query=%00%FE%22((", 200, "No results"),
        ("results?query=a&page=1000", 400, "first 10,000"),
        ("results?query=" + "a" * 2001, 400, "2,000 characters"),
        ("results?" + "".join(f"query=a+b+c+d+e+{n}&" for n in range(20)), 400, "100 terms"),
        ("results?query=a&qtype=colour", 400, "colour"),
        ("results?query=a&fi:colour=red", 400, "colour"),
        ("nowhere/else", 404, "no such page"),
        ("/eg/kpac", 200, "Find something"),
        ("record/999", 404, "no record 999"),
        ("record/" + "9" * 40, 404, "no record"),
        ("record/1/pdf", 404, "exported as"),
    ],
)
def test_trouble_is_a_plain_message(web, path, status, said):
    assert said in page(web, path, status).text_content()


def test_a_record_page(web):
    document = page(web, "record/1?locg=5")
    text = " ".join(document.text_content().split())
    assert document.xpath("//table[@aria-labelledby='copies']/tbody/tr/th/text()") == [
        "Lake Branch",
        "Bog Branch",
        "Hill Branch",
    ]
    for shown in (
        "Checked out, due 2 Jan 2099",
        "REF PR4034 .P7 OVERSIZE v.1 Signed",
        "Five daughters",
        "$a Pride and",
    ):
        assert shown in text
    assert not re.search("Hushhush|lost4|ada77|embedded9", text)
    assert listed(document, "ul[@id='editions']") == ["annotated", "orgullo", "chinese"]
    assert listed(document, "ul[@id='shelf']") == [
        "dvorak",
        "study",
        "pride",
        "annotated",
        "orgullo",
        "sense",
    ]
    assert listed(page(web, link(document, "Courtship — England"))) == ["pride"]
    assert (
        link(page(web, f"record/{ID['journal']}"), "latest contents")
        == "https://feeds.example.org/nature?a=1&b=2"
    )


def test_citations(web):
    document = page(web, f"record/{ID['dvorak']}")
    refworks = urlsplit(link(document, "RefWorks"))
    sent = {name: value for name, [value] in parse_qs(refworks.query).items()}
    callback = web.get(sent.pop("url"))
    assert (refworks.netloc, refworks.path) == ("www.refworks.com", "/express/expressimport.asp")
    assert sent == {
        "vendor": "Consortium",
        "filter": "MARC Format",
        "database": "All MARC Formats",
        "encoding": "65001",
    }
    assert callback.headers["content-type"] == "text/plain; charset=utf-8"
    assert callback.text.startswith("LEADER ")
    assert "AU  - Dvořák, Antonín" in web.get(link(document, "RIS")).text
    assert web.get(link(document, "BibTeX")).text.startswith("@misc{dvorak2000")
    for data in (
        callback.content,
        *(web.get(link(document, name)).content for name in ("MARC 21", "MARCXML")),
    ):
        assert [record.title for record in marc.read(data)] == ["Cello concertos"]


def test_every_real_record_has_a_page(real_web):
    assert {real_web.get(f"/eg/opac/record/{id}").status_code for id in range(1, 1511, 3)} == {200}


def test_one_hit_jumps_to_its_record_if_the_library_wants_that(branch):
    web = branch.serve("[catalog]\njump_to_single_hit = true").web()
    assert web.get("/eg/opac/results?query=emma&locg=BR1").headers["location"] == "/eg/opac/record/1?locg=2"
    assert web.head("/eg/opac/results?query=*").status_code == 200


def test_a_catalogue_with_nothing_in_it(site):
    web = site.serve().web()
    for path in (
        "home",
        "advanced",
        "results?query=a&locg=4&modifier=metabib",
        "results?query=*&sort=titlesort",
    ):
        assert "Library catalogue" in page(web, path).text_content()
