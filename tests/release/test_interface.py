import pytest
from release import interface


def test_all_that_was_promised_is_there_and_all_that_is_there_is_listed():
    promised, lines = set(interface.LIST.read_text().splitlines()), interface.current()
    assert interface.gone(promised, lines) == []
    assert sorted(lines - promised) == [], "run tests/release/interface.py to list them"


@pytest.mark.parametrize(
    ("new", "is_gone"),
    [
        ("f(a, b=, d=, *, c=, e=)", False),
        ("f(a=, b=, c=)", False),
        ("g(a, b=, *, c=)", True),
        ("f(a, b=)", True),
        ("f(a, *, b=, c=)", True),
        ("f(a, b, *, c=)", True),
        ("f(a, d=, b=, *, c=)", True),
        ("f(a, b=, *, c=, d)", True),
    ],
)
def test_a_signature_may_only_grow(new, is_gone):
    assert bool(interface.gone({"f(a, b=, *, c=)"}, {new})) == is_gone
