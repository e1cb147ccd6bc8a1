"""The public interface, as lines. Run this file to add what is new to interface.txt."""

import importlib
import inspect
import re
import subprocess
import sys
import tomllib
from enum import Enum
from pathlib import Path

import click
import msgspec.inspect as types

from shelfwire.cli.main import main
from shelfwire.config import Settings
from shelfwire.loading.tables import TABLES
from shelfwire.server.http.app import create_app

LIST = Path(__file__).with_name("interface.txt")
MODULES = ("sip2", "ncip", "ill", "marc", "identifiers", "circulation", "errors", "testing")
_PROTOCOLS = (
    "__enter__",
    "__aenter__",
    "__iter__",
    "__getitem__",
    "__setitem__",
    "__delitem__",
    "__contains__",
)


def signature(function):
    """Names and kinds only. `=` marks what has a default."""
    try:
        parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    except (TypeError, ValueError):
        return ""
    bare = [
        one.replace(annotation=one.empty, default=one.empty if one.default is one.empty else ...)
        for one in parameters
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "")


def _python():
    for module in (importlib.import_module(f"shelfwire.{name}") for name in MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"python {module.__name__}.{name}"
            is_a_class = inspect.isclass(value)
            is_built = callable(value) and not (is_a_class and issubclass(value, Enum))
            yield path + (signature(value) if is_built else "")
            if is_a_class:
                yield from _members(path, value)


def _members(path, kind):
    if issubclass(kind, Enum):
        yield from (f"{path}.{one.name} is {one.value}" for one in kind)
    own = [base for base in kind.__mro__ if base.__module__.startswith("shelfwire")]
    yield from (f"{path} is a {base.__name__}" for base in kind.__mro__[1:] if issubclass(base, Exception))
    given = signature(kind)
    for name in {name for base in own for name in vars(base)}:
        member = getattr(kind, name, None)
        is_a_field = inspect.ismemberdescriptor(member) or name in getattr(kind, "__dataclass_fields__", ())
        if (
            (name[0] != "_" or name in _PROTOCOLS)
            and not isinstance(member, Enum)
            and not (is_a_field and name in given)
        ):
            yield f"{path}.{name}{signature(member) if callable(member) else ''}"


def _commands(path, command):
    context = click.Context(command)
    yield f"command {path}"
    for parameter in command.params:
        for name in (*parameter.opts, *parameter.secondary_opts):
            name = name if isinstance(parameter, click.Option) else name.upper()
            yield f"command {path} {name}"
            yield from (
                f"command {path} {name} {choice}" for choice in getattr(parameter.type, "choices", ())
            )
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from _commands(f"{path} {name}", command.get_command(context, name))


def _settings(path, kind):
    match kind:
        case types.StructType():
            for field in kind.fields:
                yield f"setting {path}{field.name}"
                yield from _settings(f"{path}{field.name}.", field.type)
        case types.DictType():
            yield from _settings(f"{path}*.", kind.value_type)
        case types.VarTupleType() | types.ListType():
            yield from _settings(path, kind.item_type)
        case types.UnionType():
            for option in kind.types:
                yield from _settings(path, option)
        case types.LiteralType():
            yield from (f"setting {path[:-1]} may be {value}" for value in kind.values)


def _routes():
    for route in create_app(None).routes:
        yield from (f"route {method} {route.path}" for method in route.methods if method != "OPTIONS")


def current():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    lines = {*_python(), *_settings("", types.type_info(Settings)), *_routes(), *_commands("shelfwire", main)}
    for name in project["scripts"].keys() - {"shelfwire"}:  # these use argparse, to start quickly
        usage = subprocess.check_output([Path(sys.executable).with_name(name), "--help"], text=True)
        flags = re.findall(r"(?m)(?:^  |, )(--?[a-zA-Z][\w-]*)", usage)
        lines.update(f"command {name} {flag}" for flag in flags)
    return lines | {f"column {name} {column}" for name, table in TABLES.items() for column in table.COLUMNS}


def _parameters(line):
    """Those that can be given by position, in order; and whether each of them all has a default."""
    names = [one for one in line.partition("(")[2].rstrip(")").split(", ") if one not in ("", "/")]
    by_position = [
        one.rstrip("=") for one in names[: next((at for at, one in enumerate(names) if one[0] == "*"), None)]
    ]
    return by_position, {one.rstrip("="): one[-1] == "=" or one[0] == "*" for one in names if one != "*"}


def still_works(old, new):
    """Whether every call that fitted one signature fits the other."""
    (old_order, old_all), (new_order, new_all) = _parameters(old), _parameters(new)
    return (
        new_order[: len(old_order)] == old_order
        and all(name in new_all and new_all[name] >= is_optional for name, is_optional in old_all.items())
        and all(is_optional or name in old_all for name, is_optional in new_all.items())
    )


def gone(promised, lines):
    callables = {line.partition("(")[0]: line for line in lines if "(" in line}
    return sorted(
        line
        for line in promised - lines
        if not ((new := callables.get(line.partition("(")[0])) and still_works(line, new))
    )


if __name__ == "__main__":
    if missing := gone(set(LIST.read_text().splitlines()), lines := current()):
        raise SystemExit("These were promised, and must stay:\n" + "\n".join(missing))
    LIST.write_text("".join(f"{line}\n" for line in sorted(lines)))
