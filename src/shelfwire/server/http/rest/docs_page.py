"""Shows the OpenAPI document as a page, with no script and nothing from another host."""

from functools import cache
from typing import NamedTuple

from shelfwire.server.http.exchange import Reply, Request, Route, Site
from shelfwire.server.http.rendering import render
from shelfwire.server.http.rest.openapi import Json, document


class Section(NamedTuple):
    """Describes one service on the page."""

    summary: str
    calls: list[str]
    inputs: dict[str, Json]
    reply: Json


def _section(operation: Json) -> Section:
    body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
    listed = {
        parameter["name"]: parameter["schema"]
        | {key: parameter[key] for key in parameter.keys() & {"description"}}
        for parameter in operation.get("parameters", [])
    }
    success = next(iter(operation["responses"].values()))["content"]
    reply = next(iter(success.values()))["schema"]
    return Section(operation["summary"], [], listed | body.get("schema", {}).get("properties", {}), reply)


@cache
def _page() -> str:
    sections: dict[str, Section] = {}
    for path, operations in document()["paths"].items():
        for method, operation in operations.items():
            name = operation.get("tags", [path[1:]])[0]
            sections.setdefault(name, _section(operation)).calls.append(f"{method.upper()} {path}")
    return render("api.html", sections=sections, **document()["components"])


def _answer(site: Site, request: Request) -> Reply:
    return Reply(_page(), "text/html")


ROUTES = [Route("/docs", _answer)]
