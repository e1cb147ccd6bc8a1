"""Which route a request reaches, and what it gets if there is none."""

import httpx
import pytest

from shelfwire.server.http import routing
from shelfwire.testing import Server


@pytest.mark.parametrize(
    ("method", "path", "status", "allow"),
    [
        ("GET", "/nowhere", 404, None),
        ("GET", "/phonelist/more", 404, None),
        ("PATCH", "/item/1", 405, "DELETE, GET, OPTIONS, PUT"),
        ("GET", "/CheckOutItem", 405, "OPTIONS, POST"),
        ("DELETE", "/ill/transactions/1", 405, "GET, OPTIONS, POST"),
        ("GET", "/workbench/logout", 405, "OPTIONS, POST"),  # and not the page for /workbench/*
    ],
)
def test_a_wrong_path_or_method_is_a_problem(web, method, path, status, allow):
    reply = web.request(method, path)
    assert (reply.status_code, reply.json()["status"], reply.headers.get("allow")) == (status, status, allow)
    assert reply.headers["content-type"] == "application/problem+json"


def test_head_is_taken_only_where_it_is_listed(web):
    assert web.head("/phonelist").status_code == 405
    head, page = web.head("/eg/opac/home"), web.get("/eg/opac/home")
    assert (head.status_code, head.content) == (200, b"")
    assert head.headers["content-length"] == page.headers["content-length"]


def test_options_lists_the_methods(web):
    reply = web.options("/phonelist")
    assert (reply.status_code, reply.headers["allow"]) == (204, "GET, OPTIONS, POST")


@pytest.mark.parametrize("path", ["/health/", "/eg/opac/home/", "/eg/opac/record/1//", "/openapi.json//"])
def test_a_final_slash_changes_nothing(web, path):
    assert web.get(path).status_code == 200


def test_a_host_that_is_no_name_is_refused(web):
    assert web.get("/", headers={"host": "a/b"}).status_code == 400


def test_a_body_in_chunks_has_the_same_limit(web):
    reply = web.post("/CheckOutItem", content=iter([b" " * 2**19] * 2 + [b" "]))
    assert (reply.status_code, reply.headers["content-type"]) == (413, "application/problem+json")


def test_a_busy_server_refuses_rest_with_a_problem(monkeypatch):
    monkeypatch.setattr(routing, "_MOST_AT_ONCE", 0)
    with Server() as server, httpx.Client(base_url=server.url, trust_env=False) as web:
        for path in ("/item/1", "/ill/partners"):
            reply = web.get(path)
            assert (reply.json()["status"], reply.headers["retry-after"]) == (429, "30")
            assert reply.headers["content-type"] == "application/problem+json"
