import io
from urllib.parse import parse_qs, urlsplit

import pytest
from lxml import html
from stock import ID

from shelfwire import marc
from shelfwire.server.http import visit_list

LIST = "/eg/opac/mylist"


def listed(web, path=LIST):
    links = html.fromstring(web.get(path).text).xpath("//ol[@class='my-list']//h2/a/@href")
    return [int(link.rpartition("/")[2]) for link in links]


def add(web, *ids, **options):
    return web.post(f"{LIST}/add", data={"record": list(ids)}, **options)


@pytest.mark.parametrize("path", ["/eg/opac/results?query=telescope", f"/eg/opac/record/{ID['telescope']}"])
def test_the_button_adds_once_and_returns_to_its_page(web, path):
    for expected in ([ID["telescope"]], []):
        [form] = html.fromstring(web.get(path).text).xpath("//form[@class='list-button']")
        for _ in range(2):
            reply = web.post(form.action, data=dict(form.fields), follow_redirects=False)
            assert reply.headers["location"] == f"{path}#{form.get('id')}"
        assert listed(web) == expected


@pytest.mark.parametrize(
    "headers",
    [
        *({"sec-fetch-site": site} for site in ("cross-site", "same-site")),
        *({"origin": origin} for origin in ("http://example.org", "null")),
    ],
)
def test_another_site_cannot_change_it(web, headers):
    add(web, 1)
    for path in ("add?record=2", "delete?record=1", "clear", "move?action=delete&entire_list=1"):
        assert web.post(f"{LIST}/{path}", headers=headers).status_code == 403
        assert "set-cookie" not in web.get(f"{LIST}/{path}").headers
    assert listed(web) == [1]


def test_evergreens_addresses(web, stocked_server):
    [form] = html.fromstring(web.get(f"{LIST}/add?record=3;record=1;record=2").text).xpath("//main//form")
    web.post(form.action, data={"record": form.xpath(".//@value")}, headers={"origin": stocked_server.origin})
    assert listed(web) == [3, 1, 2]
    web.post(f"{LIST}/move", data={"action": "delete", "record": 1})
    printed = web.get(f"{LIST}/move?action=print&entire_list=1", follow_redirects=False)
    assert listed(web, printed.headers["location"]) == [3, 2]
    assert web.post(f"{LIST}/move?action=email").status_code == 400
    web.post("/eg/opac/cache/clear")
    assert listed(web) == []


def test_it_is_bounded_and_holds_only_records(web, monkeypatch):
    assert add(web, 999, "x").status_code == 404
    assert add(web, *range(1, visit_list.MOST_RECORDS + 2)).status_code == 400
    monkeypatch.setattr("shelfwire.server.http.opac.mylist.MOST_RECORDS", 2)
    add(web, 1, 2)
    assert (add(web, 3).status_code, listed(web)) == (409, [1, 2])
    reply = web.post(f"{LIST}/add?record=1&redirect_to=//example.org/", follow_redirects=False)
    assert reply.headers["location"] == LIST


def test_signing_out_empties_it(web):
    add(web, 1)
    web.post("/eg/opac/logout")
    assert listed(web) == []


def test_exports_need_no_cookie(web, stocked_server):
    add(web, ID["pride"], ID["journal"])
    links = {link.text: link.get("href") for link in html.fromstring(web.get(LIST).text).iter("a")}
    stranger = stocked_server.web()
    [links["RefWorks"]] = parse_qs(urlsplit(links["RefWorks"]).query)["url"]
    for label in ("RefWorks", "MARC 21", "MARCXML"):
        data = stranger.get(links[label]).content
        assert [found.value("245a")[:6] for found in marc.read(io.BytesIO(data))] == ["Pride ", "Nature"]
        assert b"Hushhush" not in data
    assert stranger.get(links["RIS"]).text.count("ER  -") == 2
    assert f"\n{stranger.get(links['BibTeX']).text}".count("\n@") == 2
    assert stranger.get(f"{LIST}/export/ris").status_code == 404
