"""The results page: its limits, counts and rows, and stepping through its records."""

import re
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest
from lxml import html
from sites import InProcessServer
from stock import ID, catch_up, names, record

from shelfwire.catalog import facet_counts, online


def page(web, path):
    reply = web.get(path if path.startswith("/") else f"/eg/opac/{path}")
    assert reply.status_code == 200
    return html.fromstring(reply.text)


def said(element):
    return " ".join(element.text_content().split())


def listed(document):
    return names(int(re.search(r"/record/(\d+)", url)[1]) for url in document.xpath("//ol/li//h2/a/@href"))


def follow(web, document, text):
    return page(web, document.xpath("//a[contains(., $text)]/@href", text=text)[0])


def limits(document):
    return sorted(document.xpath("//ul[@aria-label='Limits on this search']//bdi/text()"))


def total(document):
    return document.findtext(".//h1").split()[0]


def submit(web, document, **changes):
    """Send the search form as a browser does, with the controls that stand outside it."""
    form = document.xpath("//form[@role='search']")[0]
    form.extend(document.xpath("//*[@form='search']"))
    values = [pair for pair in form.form_values() if pair[0] not in changes]
    return page(web, f"{form.action}?{urlencode([*values, *changes.items()])}")


LIMITED = (
    "results?query=austen&facet=subject|topic[Courtship]&fi:item_lang=eng&fi:item_lang=spa&fi:bib_level=m"
    "&fi:item_type=a&pubdate=before&date1=1990&modifier=available&sort=date.descending&locg=2&limit=1"
)


@pytest.mark.parametrize(
    "control",
    [
        submit,
        lambda web, first: submit(web, first, query="prejudice"),
        lambda web, first: submit(web, follow(web, first, "Advanced search")),
        lambda web, first: follow(web, follow(web, first, "Next"), "Previous"),
        lambda web, first: follow(web, first, "For kids"),
        lambda web, first: follow(web, submit(web, follow(web, first, "For kids")), "Full catalogue"),
        lambda web, first: follow(web, follow(web, first, "Pride &"), "Back to the results"),
        lambda web, first: submit(web, follow(web, first, "Pride &")),
    ],
)
def test_every_limit_and_the_order_survive_each_control(web, control):
    first = page(web, LIMITED)
    before = limits(first)
    after = control(web, first)
    assert len(before) == 7
    assert (limits(after), total(after), listed(after)) == (before, "2", ["annotated"])


def test_a_branch_takes_the_place_of_the_library_alone(web):
    others = set(limits(page(web, LIMITED))) - {"North"}
    for after in (submit(web, page(web, LIMITED), locg=4), follow(web, page(web, LIMITED), "Hill Branch")):
        assert set(limits(after)) == {*others, "Hill Branch"}
    assert limits(follow(web, after, "Remove all")) == []


def test_rows_and_a_works_editions_stay_until_other_words_are_typed(web):
    rows = "results?qtype=author&query=austen&qtype=title&query=sense&bool=and&contains=&contains=starts"
    advanced = follow(web, submit(web, page(web, rows), sort="pubdate"), "Advanced search")
    assert advanced.xpath("//input[@name='query']/@value") == ["austen", "sense", ""]
    editions = "results?query=austen&metarecord=1"
    assert total(submit(web, page(web, editions))) == "4"
    assert listed(submit(web, page(web, editions), query="telescope")) == ["telescope"]


@pytest.mark.parametrize(
    "query",
    [
        "query=*&modifier=metabib",
        "query=austen&modifier=available",
        "query=austen&modifier=available&modifier=metabib&locg=2",
        "query=*&pubdate=between&date1=1812&date2=1995",
        "query=*&pubdate=after&date1=1995",
    ],
)
def test_each_facets_count_is_what_choosing_it_gives(web, query):
    document = page(web, f"results?{query}")
    assert {"Library", "Year", "Format"} <= set(document.xpath("//summary/text()"))
    for choice in document.xpath("//*[@id='facets']//a"):
        assert total(page(web, choice.get("href"))) == choice.findtext("span"), choice.get("href")


def test_a_library_counts_the_links_that_name_it(branch):
    branch.add_records([record("245 00 $aEmma online", "856 40 $uhttps://example.org/e$9BR1")])
    catch_up(branch)
    with InProcessServer(branch) as server:
        web = server.web()
        for limit in ("", "&modifier=available"):
            choice = page(web, f"results?query=emma{limit}").xpath("//details[summary='Library']//a")[0]
            assert total(page(web, choice.get("href"))) == choice.findtext("span") == "2"


def test_works_too_many_to_count_leave_facets_without_numbers(web, monkeypatch):
    monkeypatch.setattr(facet_counts, "MOST_GROUPED_RECORDS", 3)
    document = page(web, "results?query=austen&modifier=metabib&modifier=available")
    assert "Hill Branch" in document.xpath("//*[@id='facets']//a/bdi/text()")
    assert document.xpath("//*[@id='facets']//a/span") == []


def test_more_of_a_facet(web):
    languages = "//details[summary='Language']"
    few = page(web, "results?query=*")
    more = page(web, f"results?query=*&more={few.xpath(languages + '//button/@value')[0]}")
    assert [len(document.xpath(f"{languages}//a")) for document in (few, more)] == [6, 7]


def test_a_link_past_the_last_work_gives_the_last_page(web):
    document = page(web, "results?query=austen&modifier=metabib&limit=3&page=7")
    assert "4 of 4" in said(document)
    assert document.xpath("//a[@aria-current]/text()") == ["2"]


def test_a_row_says_what_it_is_and_where(web):
    assert "11 to 16 of 16" in said(page(web, "results?query=*&page=1"))
    assert (
        "Egerton 1813 2 of 3 copies available at Consortium On the shelf at Bog Branch, Hill Branch"
        in said(page(web, "results?query=daughters"))
    )
    assert "On the shelf at Bog Branch, Hill Branch" in said(page(web, "results?query=daughters&locg=5"))
    assert "Owned by Lake Branch" in said(page(web, "results?query=pocket"))


def test_a_grouped_row_holds_an_edition_that_has_copies(web):
    document = page(web, "results?query=ti:pride+au:austen+-sense&modifier=metabib&sort=pubdate.descending")
    [hold] = document.xpath("//p[@class='hold']")
    assert listed(document) == ["chinese", "omnibus"]
    assert parse_qs(urlsplit(hold.find("a").get("href")).query)["hold_target"] == [str(ID["annotated"])]
    assert "Book, 1966, English" in said(hold)


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        ("40 $uhttps://example.org/1", True),
        ("41 $uhttps://example.org/cover$zConnect to online resource", True),
        ("4# $3PDF version$uhttp://example.org/1", True),
        ("40 $3Full text, with a table of contents$uhttp://example.org/1", True),
        ("42 $uhttps://example.org/1", False),
        ("41 $3Table of contents only$uhttps://example.org/1", False),
        ("4# $uhttp://www.loc.gov/catdir/enhancements/1.html", False),
        ("41 $3Thumbnail$uhttps://example.org/1", False),
        ("40 $uhttps://example.org/1$3Inhaltsverzeichnis", False),
        ("40 $zAsk at the desk", False),
    ],
)
def test_which_links_make_a_title_online(field, expected):
    assert bool(online.addresses(record(f"856 {field}"))) == expected


def test_limit_to_available_keeps_what_is_online(web):
    document = page(web, "results?query=brien&modifier=available")
    assert listed(document) == ["ebook"]
    assert "Available online Read it" in said(document)


@pytest.mark.parametrize(
    ("query", "blamed"),
    [
        ("query=pocket&modifier=available&fi:item_lang=eng", "the limit Available now."),
        ("query=telescope&locg=4", "the limit Hill Branch."),
        ("query=telescope&locg=4&fi:item_lang=spa", "these limits together."),
    ],
)
def test_an_empty_result_names_the_limit_that_emptied_it(web, query, blamed):
    document = page(web, f"results?{query}")
    assert [said(line).partition(" Show")[0] for line in document.find_class("suggestion")] == [
        f"Nothing is left by {blamed}"
    ]
    assert "spelling" not in said(document)
    assert total(follow(web, document, "Show 1 result")) == "1"


@pytest.mark.parametrize("query", ["query=austen&sort=pubdate&limit=3", "query=austen&modifier=metabib"])
def test_next_and_previous_step_through_the_results(web, query):
    titles = page(web, f"results?limit=50&{query}").xpath("//ol/li//h2/a/text()")
    document = page(web, page(web, f"results?{query}").xpath("//ol/li//h2/a/@href")[0])
    assert document.xpath("//a[.='Previous']") == []
    for place, title in enumerate(titles, 1):
        assert said(document.find(".//h1")) == title
        assert f"{place} of {len(titles)}" in said(document)
        assert follow(web, document, "Back to the results").xpath(
            f"//li[@id='hit-{place}']//h2/a/text()"
        ) == [title]
        document = follow(web, document, "Next" if place < len(titles) else "Previous")
    assert said(document.find(".//h1")) == titles[-2]


@pytest.mark.parametrize(
    ("query", "steps"),
    [
        ("", []),
        ("query=austen&qtype=colour&hit=1", []),
        ("query=austen;qtype=keyword;locg=1", ["Back to the results"]),
        ("query=telescope&hit=1", ["Back to the results"]),
        ("query=austen&hit=99999", ["Back to the results"]),
    ],
)
def test_a_record_without_a_sure_place_in_a_search(web, query, steps):
    assert list(map(said, page(web, f"record/1?{query}").find_class("steps"))) == steps


def test_a_record_says_when_there_are_no_copies(web):
    without = [
        name
        for name in ("pride", "telescope", "ebook", "journal")
        if "no copies" in said(page(web, f"record/{ID[name]}"))
    ]
    assert without == ["telescope"]


def test_the_childrens_box_shows_no_syntax(web):
    document = follow(web, page(web, "/eg/kpac/record/1"), "Courtship")
    assert document.get_element_by_id("query").value == "Courtship -- England -- Fiction"
    assert listed(submit(web, document)) == ["pride"]


@pytest.mark.parametrize(
    ("typed", "told"),
    [
        ("prejudise", "No results for prejudise. Showing results for prejudice."),
        ("austen prejudice zebra", "Showing results for austen prejudice, leaving out zebra."),
        ("(zebra austen prejudice)", "Showing results for (austen prejudice), leaving out zebra."),
    ],
)
def test_a_relaxed_search_says_so_and_stays_the_same_through_its_links(web, typed, told):
    first = page(web, f"results?query={typed}&limit=2&sort=titlesort")
    assert told in said(first)
    for choice in first.xpath("//*[@id='facets']//a"):
        narrowed = page(web, choice.get("href"))
        assert total(narrowed) == choice.findtext("span")
        assert said(narrowed.find_class("relaxed")[0]) == said(first.find_class("relaxed")[0])
    second = follow(web, first, "Next")
    assert f"3 of {total(first)}" in said(page(web, second.xpath("//ol/li//h2/a/@href")[0]))


def test_a_relaxed_searchs_feed_and_the_exact_search(web):
    relaxed = page(web, "results?query=prejudise")
    assert web.get(relaxed.xpath("//link[@rel='alternate']/@href")[0]).text.count("<entry") == int(
        total(relaxed)
    )
    exact = follow(web, relaxed, "exactly what you typed")
    assert "No results for prejudise Did you mean prejudice?" in said(exact)
    assert total(submit(web, exact, locg=4)) == "No"
    assert total(submit(web, exact, query="telescop")) == "1"
    limited = page(web, "results?query=prejudise&fi:item_type=j")
    assert "Nothing is left by the limit Music recordings" in said(limited)
