"""Writes docs/python-reference.md from the docstrings and signatures of the public names."""

import dataclasses
import importlib
import inspect
import re
import typing
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType

from shelfwire import sip2
from shelfwire.sip2 import calls

FILE = Path(__file__).parents[2] / "docs" / "python-reference.md"
GUIDES = {
    "sip2": "[the SIP2 toolkit](sip2-toolkit.md), and [each message's fields](sip2-reference.md)",
    "ncip": "[the NCIP toolkit](ncip.md)",
    "ill": "[the ILL toolkit](ill-toolkit.md)",
    "marc": "[MARC](marc.md)",
    "identifiers": "[identifiers](identifiers.md)",
    "circulation": "[plug-ins](settings.md#authentication)",
    "errors": "",
    "testing": "[the test kit](testing.md)",
}
_EMPTY = inspect.Parameter.empty
# The SIP2 clients' methods are functions that build a request. Their decorator names the reply.
_REPLIES = {
    getattr(sip2.Client, name): reply
    for reply, name in re.findall(r"(?s)@_answered_by\((?:r\.)?(\w+)\).*?def (\w+)", inspect.getsource(calls))
}
_PROTOCOLS = {
    "__enter__": "with",
    "__aenter__": "async with",
    "__iter__": "for",
    "__contains__": "in",
    "__getitem__": "[]",
}


def public_names(package):
    module = importlib.import_module(f"shelfwire.{package}")
    return {name: getattr(module, name) for name in module.__all__}


def _our_bases(kind):
    return [base for base in kind.__mro__ if base.__module__.startswith("shelfwire")]


def members(kind):
    """Return a class's public methods and properties by name, each with the class that defines it."""
    found = {}
    for base in reversed(_our_bases(kind)):
        for name, defined in vars(base).items():
            is_a_field = inspect.isdatadescriptor(defined) and not isinstance(defined, property)
            if (
                name[0] != "_"
                and hasattr(defined, "__get__")
                and not (is_a_field or isinstance(defined, Enum))
            ):
                found[name] = (base, getattr(kind, name))
    return found


def docstring(value):
    """Return the docstring that was written for it, and not one that it inherits or that Python made up."""
    text = (vars(value).get("__doc__") if inspect.isclass(value) else value.__doc__) or ""
    is_made_up = inspect.isclass(value) and text.startswith((f"{value.__name__}(", "An enumeration"))
    return "" if is_made_up else " ".join(text.split())


def undocumented(package):
    """Return the package's public names, methods and properties that lack a docstring."""
    found = public_names(package)
    for name, kind in list(found.items()):
        if inspect.isclass(kind):
            found |= {f"{name}.{member}": value for member, (_, value) in members(kind).items()}
    return [name for name, value in found.items() if not docstring(value)]


def _type(annotation):
    """Spell a type alike in every version of Python, without modules and without `Annotated`."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _type(arguments[0])
    if origin in (typing.Union, UnionType):
        return " | ".join(map(_type, arguments))
    if origin is typing.Literal:
        return " | ".join(map(repr, arguments))
    if origin or isinstance(annotation, list):
        return (
            f"{_type(origin) if origin else ''}[{', '.join(map(_type, arguments if origin else annotation))}]"
        )
    if annotation in (None, NoneType, ...):
        return "..." if annotation is ... else "None"
    return getattr(annotation, "__forward_arg__", None) or getattr(annotation, "__name__", str(annotation))


def _default(value):
    if isinstance(value, Enum):
        return f"{type(value).__name__}.{value.name}"
    is_plain = isinstance(value, str | int | float | tuple | None) and len(repr(value)) < 40
    return repr(value) if is_plain else "..."


def _parameters(parameters):
    shown, is_keyword_only = [], False
    for parameter in parameters:
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        if parameter.kind is parameter.KEYWORD_ONLY and not is_keyword_only:
            shown.append("*")
        is_keyword_only = parameter.kind >= parameter.VAR_POSITIONAL
        annotation = "" if parameter.annotation is _EMPTY else f": {_type(parameter.annotation)}"
        default = "" if parameter.default is _EMPTY else f" = {_default(parameter.default)}"
        shown += [stars + parameter.name + annotation + default] * (parameter.name not in ("self", "cls"))
    return f"({', '.join(shown)})"


def _call(name, value):
    if isinstance(value, property):
        return f"{name}: {_type(inspect.signature(value.fget).return_annotation)}"
    signature = inspect.signature(value)
    result = _REPLIES.get(value) or _type(signature.return_annotation)
    waits = "async " * inspect.iscoroutinefunction(value)
    return f"{waits}{name}{_parameters(signature.parameters.values())}{f' -> {result}' * (result != 'None')}"


def _constructor(kind, parent):
    """Return how a class is called. The fields that it has from a public parent are left to that."""
    if (
        typing.Protocol in kind.__bases__
        or issubclass(kind, Enum)
        or (issubclass(kind, sip2.Message) and parent and kind.code)
    ):
        return kind.__name__
    if dataclasses.is_dataclass(kind):
        parameters = [
            inspect.Parameter(
                field.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=field.default if field.name in vars(kind) else _EMPTY,
                annotation=field.type,
            )
            for field in dataclasses.fields(kind)
            if field.name in kind.__annotations__
        ]
    elif hasattr(kind, "__struct_fields__"):
        parameters = inspect.signature(kind).parameters.values()
    else:
        makers = (vars(base).get("__init__") or vars(base).get("__new__") for base in _our_bases(kind))
        maker = next(filter(None, makers), None)
        parameters = (
            list(inspect.signature(getattr(maker, "__func__", maker)).parameters.values())[1:]
            if maker
            else []
        )
    return kind.__name__ + _parameters(parameters) * bool(parameters)


def _describe_class(kind, public):
    """Return its signature and its description."""
    parent = next((base for base in kind.__mro__[1:] if base in public), None)
    bases = [base for base in kind.__bases__ if base in public or base in (ValueError, str)]
    notes = [docstring(kind)]
    if inspect.isfunction(kind.__init__):
        notes.append(docstring(kind.__init__))
    if issubclass(kind, Enum):
        notes.append(f"Members: {', '.join(f'`{member.name}`' for member in kind)}.")
    if uses := [
        use for name, use in _PROTOCOLS.items() if any(name in vars(base) for base in _our_bases(kind))
    ]:
        notes.append(f"It works with {', '.join(f'`{use}`' for use in uses)}.")
    if bases:
        notes.append(f"Extends {' and '.join(f'`{base.__name__}`' for base in bases)}.")
    return _constructor(kind, parent), " ".join(filter(None, notes))


def _entry(signature, text):
    waits, name, rest = re.fullmatch(r"(async |)(\w+)(.*)", signature).groups()
    return f"- **`{waits}{name}`**" + f"`{rest}`" * bool(rest) + f"<br>{text}" * bool(text)


def _package(package, public):
    names, guide = public_names(package), GUIDES[package]
    lines = [f"## shelfwire.{package}", "", *[f"See {guide}.", ""] * bool(guide)]
    functions = [
        _entry(_call(name, value), docstring(value))
        for name, value in names.items()
        if not inspect.isclass(value)
    ]
    lines += [*functions, ""] * bool(functions)
    classes = sorted(
        filter(inspect.isclass, names.values()),
        key=lambda kind: (kind.__module__, inspect.getsourcelines(kind)[1]),
    )
    shown_under, without_methods = {}, []
    for kind in classes:
        signature, text = _describe_class(kind, public)
        added = {
            name: found for name, found in members(kind).items() if found[0] is kind or found[0] not in public
        }
        if not added:
            without_methods.append(_entry(signature, text))
            continue
        if others := {shown_under[base] for base, _ in added.values() if base in shown_under}:
            text += f" It also has the methods of `{min(others)}`."
        lines += [
            f"### {package}.{kind.__name__}",
            "",
            *[f"`{signature}`", ""] * ("(" in signature),
            text,
            "",
        ]
        lines += [
            _entry(_call(name, value), docstring(value))
            for name, (base, value) in added.items()
            if base not in shown_under
        ]
        lines.append("")
        shown_under |= {base: kind.__name__ for base, _ in added.values()}
    if without_methods:
        lines += [*[f"### Other classes of {package}", ""] * bool(shown_under), *without_methods, ""]
    return lines


def page():
    public = [value for package in GUIDES for value in public_names(package).values()]
    lines = [
        "# The Python interface",
        "",
        "These are all the public names: a program that uses only these keeps working in later releases.",
        "`python tests/release/python_reference.py` generates this page from their docstrings.",
        "",
        ", ".join(f"[{package}](#shelfwire{package})" for package in GUIDES),
        "",
    ]
    return "\n".join(lines + [line for package in GUIDES for line in _package(package, public)])


if __name__ == "__main__":
    FILE.write_text(page(), "utf-8")
