import random
from itertools import islice

import pytest
import stock
from lxml import html
from sites import InProcessServer, Site
from stock import ID, record
from tantivy import Query

from shelfwire.catalog import headings

BROWSE = "/eg/opac/browse"


def page(web, url=BROWSE, **parameters):
    reply = web.get(url, params=parameters or None)
    assert reply.status_code == 200, reply.text
    return html.fromstring(reply.text)


def lines(document):
    rows = document.xpath("//ul[@class='headings']/li")
    return [(row[0].text_content(), int(row[1].text.split()[0]), row[0].get("href")) for row in rows]


def counts(web, **parameters):
    return {text: count for text, count, _ in lines(page(web, **parameters))}


@pytest.mark.parametrize("library", ["", "BR2"])
@pytest.mark.parametrize("kind", headings.KINDS)
def test_each_count_is_that_of_its_link(web, kind, library):
    listed = lines(page(web, qtype=kind, locg=library))
    assert listed
    for text, count, link in listed:
        shown = page(web, link)
        assert count == (1 if "/record/" in link else len(shown.xpath("//ol[@class='hits']/li"))), text


def test_authors_include_added_entries_and_follow_the_library(web):
    everywhere = counts(web, qtype="author")
    assert (everywhere["Austen, Jane, 1775-1817"], everywhere["Łaski, Søren"]) == (5, 1)
    assert any(text.startswith("<script>") for text in everywhere)
    assert counts(web, qtype="author", locg=5) == {"Austen, Jane, 1775-1817": 2}


def test_new_words_in_the_box_leave_the_heading_behind(web):
    [(_, _, link)] = lines(page(web, qtype="series"))
    shown = page(web, link)
    assert "Series: Pocket classics" in shown.text_content()
    [form] = shown.xpath("//form[@role='search']")
    found = page(web, form.action, **dict(form.form_values()) | {"query": "telescope"})
    assert found.xpath("//ol[@class='hits']//h2/a/text()") == ["Telescope"]


def test_a_hidden_record_is_not_listed(web):
    assert "Vanished without trace" not in counts(web, qtype="title", blimit=100)
    assert "Nothing here starts with" in page(web, bterm="Vanished").text_content()


def test_the_match_is_marked_and_an_article_is_pointed_out(web):
    assert (
        page(web, qtype="author", bterm="DVORAK")
        .xpath("//li[@aria-current]//bdi/text()")[0]
        .startswith("Dvoř")
    )
    [link] = page(web, bterm="The pride of").xpath("//p[@class='notice']/a/@href")
    assert page(web, link).xpath("//li[@aria-current]/a/@href") == [f"/eg/opac/record/{ID['study']}"]


@pytest.mark.parametrize("kind", ["title", "author"])
def test_next_and_previous_pass_every_heading_once(web, kind):
    pages = [page(web, qtype=kind, blimit=2)]
    while onward := pages[-1].xpath("//a[starts-with(@rel, 'next')]/@href"):
        pages.append(page(web, onward[0]))
    assert [line for each in pages for line in lines(each)] == lines(page(web, qtype=kind, blimit=100))
    [back] = pages[-1].xpath("//a[starts-with(@rel, 'prev')]/@href")
    assert lines(page(web, back)) == lines(pages[-2])


@pytest.mark.parametrize("text", ['a] TO "*', "\ud7ff\U0010ffff", "\x01", "é" * 300, "\\(", "傲" * 90])
@pytest.mark.parametrize("kind", ["title", "subject"])
def test_any_text_is_a_place(web, kind, text):
    for name in ("bterm", "bpivot"):
        assert page(web, qtype=kind, **{name: text}).xpath("//h1")
    results = page(web, "/eg/opac/results", **{"fi:has_browse_entry": f"{kind},{text}"})
    assert not results.xpath("//a[contains(@href, '/record/')]")


def test_an_unknown_list_is_refused(web):
    assert web.get(BROWSE, params={"qtype": "colour"}).status_code == 400


def test_long_lists_and_references(tmp_path):
    chance, long = random.Random(1), "United States Congress House Committee on "
    texts = [chance.choice(["", long]) + "".join(chance.choices("ab я傲", k=5)) + "z" for _ in range(400)]
    texts += ["Report"] * 70
    records = [
        record(f"001 {n}", f"245 00 $a{text}", f"110 2# $a{text}.", f"710 2# $a{text.upper()}")
        for n, text in enumerate(texts)
    ]
    records += [record("245 00 $aX", f"650 #0 $a{text}.") for text in ("Cats", "Pets")]
    authority = record("150 ## $aCats", "550 ## $wg$aPets", "550 ## $aLions", kind="z ")
    with Site(tmp_path / "data") as site:
        site.add_records([*records, authority])
        stock.catch_up(site)
        index, keys = stock.catalog(site).snapshot(), list(map(headings.key_of, texts))
        for kind in ("title", "author"):
            expected = sorted({key: keys.count(key) for key in keys}.items())
            for start in ("", "report", "s", *chance.sample(keys, 3), "\U0010ffff"):
                before, after = (
                    [each[:2] for each in islice(found, 500) if each.key != "x"]
                    for found in (
                        headings.from_key(index, kind, start, Query.all_query(), before=way)
                        for way in (True, False)
                    )
                )
                assert [*before[::-1], *after] == expected
                assert len(before) == sum(key < start for key, _ in expected)
        with InProcessServer(site) as server:
            [reference] = page(server.web(), qtype="subject").xpath("//ul[@class='headings']//p")
            assert reference.text_content() == "See also Pets (1)"
