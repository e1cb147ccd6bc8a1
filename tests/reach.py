"""Find what a test can reach through its fixtures and the test helpers, without running it.

A function's code lists the global names and attributes that it mentions. A name that stands for a helper
under tests/ is followed, and so is each mentioned method of a helper class. Names alone are compared, so
`asyncio.run` beside a `Site` counts as `Site.run`: the answer errs towards too much.
"""

import functools
import inspect
import sys
from pathlib import Path

_FOLDER = str(Path(__file__).parent)


def reached_by(item):
    """Return the dotted names of the outside modules and the functions that a collected test can reach."""
    parameters = getattr(getattr(item, "callspec", None), "params", {})
    fixtures = [
        definitions[-1].func
        for name, definitions in item._fixtureinfo.name2fixturedefs.items()
        if (name, parameters.get(name)) != ("database", "sqlite")
    ]
    test = item.function.hypothesis.inner_test if hasattr(item.function, "hypothesis") else item.function
    return _reached_from(frozenset(filter(_is_a_helper, [test, *fixtures, *parameters.values()])))


@functools.cache
def _reached_from(starts):
    waiting, seen, mentioned, owners, found = list(starts), set(), {"__init__", "__enter__"}, set(), set()
    while waiting:
        helper = inspect.unwrap(waiting.pop())
        if helper not in seen:
            seen.add(helper)
            if inspect.isfunction(helper):
                names = _names_in(helper.__code__)
                mentioned |= names
                values = [helper.__globals__[name] for name in names if name in helper.__globals__]
                found.update(map(_dotted_name, values))
                waiting += filter(_is_a_helper, values)
            else:
                owners.add(helper)
        if not waiting:
            members = (vars(owner)[name] for owner in owners for name in mentioned & vars(owner).keys())
            waiting = [getattr(member, "fget", member) for member in members]
            waiting += [base for owner in owners for base in getattr(owner, "__bases__", ())]
            waiting = [
                member for member in filter(_is_a_helper, waiting) if inspect.unwrap(member) not in seen
            ]
    return found | set(map(_dotted_name, seen))


@functools.cache
def _names_in(code):
    """Return the names that the code mentions, with those of its lambdas and inner functions."""
    return frozenset(code.co_names).union(*map(_names_in, filter(inspect.iscode, code.co_consts)))


def _is_a_helper(value):
    """Say whether it is a function, class or module that is defined under tests/."""
    if inspect.isclass(value):
        value = sys.modules.get(value.__module__)
    if inspect.ismodule(value):
        return (getattr(value, "__file__", None) or "").startswith(_FOLDER)
    function = inspect.unwrap(value) if inspect.isroutine(value) else None
    return inspect.isfunction(function) and function.__code__.co_filename.startswith(_FOLDER)


def _dotted_name(value):
    if inspect.ismodule(value):
        return value.__name__
    is_named = inspect.isroutine(value) or inspect.isclass(value)
    return f"{getattr(value, '__module__', '')}.{value.__name__}" if is_named else ""
