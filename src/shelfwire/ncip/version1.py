"""Convert between version 1's shapes and the neutral ones, which are version 2's."""

import re
from collections.abc import Callable
from typing import Any

from shelfwire.ncip import grammar, schemes
from shelfwire.ncip.message import Code, Fields, Inner, each

_UNIQUE = ("AgencyId", "BibliographicId", "ItemId", "RequestId", "UserId")
TAGS = {name: f"Unique{name}" for name in _UNIQUE}
NAMES = {tag: name for name, tag in TAGS.items()}

# Where a visible id is what version 2 calls an id with a type.
_VISIBLE = {"LookupUser": "User", "LookupItem": "Item", "UserOptionalFields": "User"}
_TRANSACTION = ("RequestedItem", "LoanedItem")
_KINDS = ("Messaging", "Processing")


def _renamed(value: Any, names: dict[str, str]) -> Any:
    if not isinstance(value, dict):
        return value
    return {names.get(name, name): content for name, content in value.items()}


def _visible_names(noun: str) -> dict[str, str]:
    return {
        f"Visible{noun}IdentifierType": f"{noun}IdentifierType",
        f"Visible{noun}Identifier": f"{noun}IdentifierValue",
    }


def _path(path: str, names: dict[str, str]) -> list[str]:
    return [names.get(step, step) for step in path.split("/")]


def _kind_of(problem_type: Any) -> str:
    scheme = getattr(problem_type, "scheme", None)
    is_messaging = "messagingerror" in scheme.lower() if scheme else problem_type in schemes.MESSAGING_ERRORS
    return _KINDS[not is_messaging]


def _flat(error: Any, kind: str, *, has_a_choice: bool) -> Fields:
    problem: Fields = _renamed(error, {f"{kind}ErrorType": "ProblemType"}) if isinstance(error, dict) else {}
    steps, inner = [], problem.pop(f"{kind}ErrorElement", None)
    while isinstance(inner, dict):
        steps.append(Inner(inner).text("ElementName"))
        known = ("ElementName", f"{kind}ErrorElement")
        rest = {name: value for name, value in inner.items() if name not in known}
        problem |= _renamed(rest, {f"{kind}ErrorValue": "ProblemValue"})
        inner = inner.get(known[1])
    if any(steps):
        problem["ProblemElement"] = "/".join(_path("/".join(steps), NAMES))
    if inner:
        problem[f"{kind}ErrorElement"] = inner
    if has_a_choice and _kind_of(problem.get("ProblemType")) != kind:
        problem["ErrorKind"] = kind
    return problem


def _nested(problem: Fields, kind: str) -> Fields:
    content = _renamed(problem, {"ProblemType": f"{kind}ErrorType"})
    content.pop("ErrorKind", None)
    value = content.pop("ProblemValue", None)
    inner: Fields = {f"{kind}ErrorValue": value}
    path = str(content.pop("ProblemElement", None) or "")
    steps = _path(path, TAGS) if re.fullmatch(r"\w+(/\w+){0,15}", path) else [path]
    for step in reversed(steps):
        inner = {f"{kind}ErrorElement": {"ElementName": step, **inner}}
    return {**content, **inner}


def to_neutral(name: str, fields: Fields) -> Fields:
    """Return the content of a version 1 element in the neutral form."""
    fields = dict(fields)
    if (noun := _VISIBLE.get(name)) and f"Visible{noun}Id" in fields and f"{noun}Id" not in fields:
        given = fields[f"Visible{noun}Id"]
        ids = [_renamed(id, _visible_names(noun)) for id in each(given)]
        fields = _renamed(fields, {f"Visible{noun}Id": f"{noun}Id"})
        fields[f"{noun}Id"] = ids if isinstance(given, list) else ids[0]
    wrapper = fields.get("UserTransaction")
    if name == "LookupUserResponse" and isinstance(wrapper, dict) and wrapper.keys().isdisjoint(fields):
        fields |= fields.pop("UserTransaction")
    if name.endswith("Response"):
        messaging = each(fields.pop("MessagingError", None))
        problems = [_flat(error, "Messaging", has_a_choice=False) for error in messaging]
        for problem in each(fields.get("Problem")):
            content = dict(problem) if isinstance(problem, dict) else {"#text": problem}
            errors = [
                _flat(error, kind, has_a_choice=True)
                for kind in _KINDS
                for error in each(content.pop(f"{kind}Error", None))
            ]
            problems += [content | errors[0], *errors[1:]] if errors else [content]
        if problems:
            fields["Problem"] = problems
    return fields


def from_neutral(name: str, fields: Fields, lose: Callable[[str], None]) -> Fields:
    """Reverse `to_neutral`. `lose` is told the path of each element that version 1 cannot hold."""
    fields = dict(fields)
    if (noun := _VISIBLE.get(name)) and (ids := each(fields.get(f"{noun}Id"))):
        has_a_type = all(isinstance(id, dict) and f"{noun}IdentifierType" in id for id in ids)
        if has_a_type or name == "UserOptionalFields":
            back = {new: old for old, new in _visible_names(noun).items()}
            visible = [_renamed(id, back) for id in each(fields.pop(f"{noun}Id"))]
            fields[f"Visible{noun}Id"] = [*each(fields.get(f"Visible{noun}Id")), *visible]
    if name == "LookupUserResponse" and any(map(fields.get, _TRANSACTION)):
        fields["UserTransaction"] = {child: fields.pop(child, None) for child in _TRANSACTION}
    problems = each(fields.get("Problem"))
    if name.endswith("Response") and problems and all(isinstance(problem, dict) for problem in problems):
        del fields["Problem"]
        is_notification = grammar.services().get(name.removesuffix("Response")) == "notifications"
        errors: dict[str, list[Fields]] = {}
        for problem in problems:
            kind = problem.get("ErrorKind") or _kind_of(problem.get("ProblemType"))
            kind = "Messaging" if is_notification else str(kind)
            if problem.get("ProblemDetail"):
                lose("Problem/ProblemDetail")
            errors.setdefault(f"{kind}Error", []).append(_nested(problem | {"ProblemDetail": None}, kind))
        fields |= errors if is_notification else {"Problem": errors}
    return fields


def element_type(value: Any, version: int) -> Any:
    """Return a UserElementType as `version` has it. Only one of its values changed its name."""
    old, new = ("user id", "Visible User Id") if version == 1 else ("visible user id", "User Id")
    if not isinstance(value, str) or value.lower() != old:
        return value
    return Code(new, value.scheme) if isinstance(value, Code) else new
