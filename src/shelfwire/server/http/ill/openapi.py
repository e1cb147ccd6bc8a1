"""Makes the interlibrary loan part of the OpenAPI document from the routes' own types."""

from typing import Any

import msgspec

from shelfwire.interlending import views
from shelfwire.interlending.actions import ACTIONS, Details, NewRequest

Json = dict[str, Any]

_ID = {"name": "id", "in": "path", "required": True, "schema": {"type": "integer", "minimum": 1}}


def _with_prefix(schemas: Any) -> Any:
    """Prefix the schemas' names with Ill, and drop the classes' docstrings, which are for programmers."""
    return {
        f"Ill{name}": {key: schema[key] for key in schema.keys() - {"title", "description"}}
        for name, schema in schemas.items()
    }


def paths_and_schemas(failures: Json) -> tuple[Json, Json]:
    types = (list[views.Summary], views.Whole, list[views.Queue], views.Filter, NewRequest, Details)
    (summaries, whole, queues, *_), schemas = msgspec.json.schema_components(
        types, ref_template="#/components/schemas/Ill{name}"
    )
    filters, new, details = (schemas.pop(shape.__name__) for shape in (views.Filter, NewRequest, Details))

    def operation(
        tag: str,
        summary: str,
        reply: Json,
        parameters: list[Json],
        body: Json | None = None,
        status: str = "200",
    ) -> Json:
        success = {"description": summary, "content": {"application/json": {"schema": reply}}}
        described = {"operationId": tag, "tags": [tag], "summary": summary, "parameters": parameters}
        given = {"requestBody": {"content": {"application/json": {"schema": body}}}} if body else {}
        return described | given | {"responses": {status: success} | failures}

    query = [
        {"name": name, "in": "query", "schema": schema} for name, schema in filters["properties"].items()
    ]
    action = _ID | {"name": "action", "schema": {"type": "string", "enum": list(ACTIONS)}}
    paths = {
        "/ill/transactions": {
            "get": operation("ListIllTransactions", "Interlibrary loans, newest first", summaries, query),
            "post": operation(
                "RequestIllTransaction", "Ask other libraries for a loan or a copy", whole, [], new, "201"
            ),
        },
        "/ill/transactions/{id}": {
            "get": operation("ShowIllTransaction", "An interlibrary loan, with its history", whole, [_ID])
        },
        "/ill/transactions/{id}/{action}": {
            "post": operation(
                "ActOnIllTransaction",
                "Take one of the actions that its state allows",
                whole,
                [_ID, action],
                details,
            )
        },
        "/ill/partners": {
            "get": operation("ListIllPartners", "The partners, and their outboxes", queues, [])
        },
    }
    return paths, _with_prefix(schemas)
