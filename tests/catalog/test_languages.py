"""MARC's language codes."""

import pytest

from shelfwire.catalog import languages


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("eng", "English"),
        ("fre", "French"),
        ("fra", "French"),  # ISO's other code, which records have by mistake
        ("iri", "Irish"),
        ("gle", "Irish"),
        ("tag", "Tagalog"),
        ("scc", "Serbian"),
        ("nob", "Norwegian (Bokmål)"),
        ("grc", "Greek, Ancient"),
        ("mul", "Multiple languages"),
        ("qqq", "qqq"),
    ],
)
def test_a_code_has_marcs_name(code, name):
    assert languages.name(code) == name


@pytest.mark.parametrize(
    ("tag", "code"),
    [("en-US", "eng"), ("FR", "fre"), ("zh_Hant", "chi"), ("ga", "gle"), ("iri", "iri"), ("xx", "xx")],
)
def test_a_language_tag_gives_the_current_marc_code(tag, code):
    assert languages.marc_code(tag) == code
