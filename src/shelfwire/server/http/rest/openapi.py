"""Makes the OpenAPI document from the table of services and NCIP's grammar."""

from functools import cache
from typing import Any

import msgspec

from shelfwire import __version__
from shelfwire.ncip import grammar
from shelfwire.ncip.grammar import Slot
from shelfwire.server.http.exchange import Reply, Request, Route, Site
from shelfwire.server.http.ill.openapi import paths_and_schemas
from shelfwire.server.http.ncip.services import SERVICES
from shelfwire.server.http.rest import parameters
from shelfwire.server.http.rest.routes import PIN_HEADER, REST_ROUTES, RestRoute

Json = dict[str, Any]

_TEXT = {"type": "string"}
_VALUES: dict[str, Json] = {
    "text": _TEXT,
    "code": _TEXT,
    "time": _TEXT
    | {
        "description": "ISO 8601. With no zone, it is on the library's clock.",
        "examples": ["2030-12-31T23:59:59Z"],
    },
    "integer": {"type": "integer", "description": "In the currency's smallest unit."},
    "count": {"type": "integer", "minimum": 0},
    "ordinal": {"type": "integer", "minimum": 1},
    "flag": {"type": "boolean"},
    "any": {"type": "object"},
}
_XML = {"schema": _TEXT | {"description": "An NCIP message. Add `;version=1` to the type for version 1."}}
_PROBLEM = {
    "type": "object",
    "required": ["type", "title", "status", "detail"],
    "properties": {
        "type": _TEXT | {"description": "The address of NCIP's list of problems, and the problem."},
        "title": _TEXT | {"examples": ["Unknown User"]},
        "status": {"type": "integer"},
        "detail": _TEXT,
        "element": _TEXT | {"description": "The path of the offending element."},
        "value": _TEXT,
    },
}
_FAILURES = {
    "400": "A parameter is missing, unknown or malformed",
    "401": "No account, or a wrong password or token",
    "403": "The account may not, the PIN is wrong, or the patron is blocked",
    "404": "No such user, item, request, agency or transaction",
    "409": "The state of the item or the request does not allow it",
    "413": "The body is over 1 MB",
    "422": "A date, amount or library will not do",
    "default": "Too busy (429), not possible here (501), unreachable (503), or outcome unknown (504)",
}
_FAILED = {status: {"$ref": f"#/components/responses/{status}"} for status in _FAILURES}
# Described beside the top-level elements. Any other element may be named alone too.
_COMMON = (
    *("PIN", "NewPIN", "ISBN", "Title", "Author", "CallNumber", "PickupLocation", "NeedBeforeDate"),
    *("GivenName", "Surname", "Email", "Phone", "Address", "DateOfBirth", "AgencyUserPrivilegeType"),
    *("FiscalActionType", "FiscalTransactionType", "MonetaryValue", "CurrencyCode"),
    *("FiscalTransactionDescription", "FiscalTransactionIdentifierValue"),
)
_IDS = ("UserId", "ItemId", "RequestId", "BibliographicId")


class _Schemas(dict[str, Json]):
    """Collects the schemas of NCIP's elements as they are referred to."""

    def of(self, name: str, *, repeats: bool = False) -> Json:
        kind = grammar.kind(name)
        if kind == "structure" and name not in self:
            self[name] = {}
            self[name] = self._structure(name)
        schema = _VALUES.get(kind) or {"$ref": f"#/components/schemas/{name}"}
        return {"type": "array", "items": schema} if repeats else schema

    def _structure(self, name: str) -> Json:
        model = grammar.elements("2").get(name) or grammar.elements("1.01")[name]
        assert not isinstance(model, str)
        repeats = grammar.children(name)
        names = [
            slot.name for slot in grammar.slots(model) if slot.name != "Problem" or name == "BibInformation"
        ]
        needed = [part.name for part in model if isinstance(part, Slot) and not part.is_optional]
        properties = {child: self.of(child, repeats=repeats[child]) for child in names}
        return {"type": "object", "properties": properties} | ({"required": needed} if needed else {})


def _inputs(route: RestRoute, schemas: _Schemas) -> dict[str, Json]:
    """Return the schemas of the parameters that are worth describing."""
    known, found = parameters.parameters(route.service), dict[str, Json]()
    if route.service in grammar.DISCOVERY:
        return found
    for name, parameter in known.items():
        if (
            name == parameter.path[-1]
            and (len(parameter.path) == 2 or name in _COMMON)
            and not name.startswith("Visible")
        ):
            found[name] = schemas.of(name, repeats=parameter.repeats)
        elif name in _COMMON:
            found[name] = _TEXT
        if name in _IDS and name in found:
            found[name] = {"anyOf": [_TEXT, found[name]]}
        elif name.endswith("ElementType") and name in found:
            found[name] = _list_of(parameters.shown(route.service, name))
    if words := parameters.shown(route.service):
        found["Show"] = _list_of(words) | {"description": "What to give back. Nothing else is."}
    if route.subject == "AgencyId":
        return found
    return found | {
        "By": {"enum": list(parameters.id_types(route.service)), "description": "What kind of id is given."}
    }


def _list_of(words: Json) -> Json:
    return {"type": "array", "items": {"type": "string", "enum": list(words)}}


def _operation(route: RestRoute, schemas: _Schemas, *, with_id: bool) -> Json:
    given, service = _inputs(route, schemas), SERVICES[route.service]
    listed: list[Json] = [
        {"name": "id", "in": "path", "required": True, "description": route.subject, "schema": _TEXT}
    ] * with_id
    if "PIN" in given:
        listed.append(
            {"name": PIN_HEADER, "in": "header", "description": "The patron's PIN.", "schema": _TEXT}
        )
    operation: Json = {
        "operationId": f"{route.method.lower()}_{route.name}{'_id' * with_id}",
        "summary": service.summary,
    }
    if route.method in ("GET", "DELETE"):
        for name, schema in given.items():
            if name in _IDS or (grammar.kind(name) != "structure" and name != "PIN"):
                listed.append({"name": name, "in": "query", "schema": _TEXT if name in _IDS else schema})
    else:
        flat = {
            name: _TEXT if name in _IDS else schema
            for name, schema in given.items()
            if name in _IDS or grammar.kind(name) != "structure"
        }
        forms = {"application/json": given, "application/x-www-form-urlencoded": flat}
        operation["requestBody"] = {
            "content": {
                form: {"schema": {"type": "object", "properties": properties, "additionalProperties": False}}
                for form, properties in forms.items()
            }
        }
    reply = {"application/json": {"schema": schemas.of(f"{route.service}Response")}, "application/xml": _XML}
    status = "201" if route.method == "PUT" else "200"
    responses = {status: {"description": f"{route.service}Response", "content": reply}}
    public: Json = {"security": []} if service.answer is None else {}
    operation |= {"tags": [route.service], "parameters": listed, "responses": responses | _FAILED}
    return operation | public


def _xml_path(name: str, summary: str, reply: str, failure: str) -> Json:
    xml = {"application/xml": {"schema": _TEXT}}
    responses = {
        "200": {"description": reply, "content": xml},
        "default": {"description": f"{failure} (401), the size (413) or the server", "content": xml},
    }
    operation = {"operationId": f"post_{name}", "summary": summary, "responses": responses}
    return {f"/{name}": {"post": operation | {"requestBody": {"required": True, "content": xml}}}}


def _other_paths() -> Json:
    health = {
        "application/json": {"schema": {"type": "object", "properties": {"status": _TEXT, "version": _TEXT}}}
    }
    up = {
        "200": {"description": "All is up", "content": health},
        "503": {"description": "The database is not", "content": health},
    }
    return {
        **_xml_path(
            "iso18626",
            "A partner's ISO 18626 message, of 2017 or 2021",
            "Its confirmation, OK or ERROR",
            "An ERROR about the sender",
        ),
        **_xml_path(
            "ncip",
            "An NCIP message of version 1 or 2, answered in the same version",
            "The response, or a Problem",
            "A Problem with the account",
        ),
        "/health": {
            "get": {
                "operationId": "get_health",
                "summary": "Whether the server is up",
                "security": [],
                "responses": up,
            }
        },
    }


@cache
def document() -> Json:
    schemas, paths = _Schemas(), dict[str, Json]()
    for route in REST_ROUTES:
        for with_id in (True, False) if route.subject else (False,):
            path = f"/{route.name}{'/{id}' * with_id}"
            paths.setdefault(path, {})[route.method.lower()] = _operation(route, schemas, with_id=with_id)
    problem = {
        "application/problem+json": {"schema": {"$ref": "#/components/schemas/ProblemDetails"}},
        "application/xml": _XML,
    }
    ill_paths, ill_schemas = paths_and_schemas(_FAILED)
    logins = {
        "basic": {"type": "http", "scheme": "basic"},
        "bearer": {"type": "http", "scheme": "bearer"},
        "apikey": {"type": "apiKey", "in": "query", "name": "apikey"},
    }
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "shelfwire",
            "version": __version__,
            "description": "NCIP's services as plain REST, and interlibrary loan.",
        },
        "security": [{name: []} for name in logins],
        "paths": paths | ill_paths | _other_paths(),
        "components": {
            "schemas": dict(sorted((schemas | ill_schemas).items())) | {"ProblemDetails": _PROBLEM},
            "responses": {
                status: {"description": text, "content": problem} for status, text in _FAILURES.items()
            },
            "securitySchemes": logins,
        },
    }


def _answer(site: Site, request: Request) -> Reply:
    return Reply(msgspec.json.encode(document()), "application/json")


ROUTES = [Route("/openapi.json", _answer)]
