import pytest
from release import interface, python_reference

from shelfwire import marc, sip2


def test_the_page_is_current():
    is_current = python_reference.FILE.read_text("utf-8") == python_reference.page()
    assert is_current, "run python tests/release/python_reference.py"


def test_the_page_has_every_public_package():
    assert tuple(python_reference.GUIDES) == interface.MODULES


@pytest.mark.parametrize("package", interface.MODULES)
def test_every_public_name_has_a_docstring(package):
    assert python_reference.undocumented(package) == []


def test_a_missing_docstring_is_noticed(monkeypatch):
    for value in (sip2.parse, sip2.Dialect, sip2.Client.checkout, marc.Field.tag):
        monkeypatch.setattr(value, "__doc__", None)
    missing = {*python_reference.undocumented("sip2"), *python_reference.undocumented("marc")}
    assert missing == {"parse", "Dialect", "Client.checkout", "AsyncClient.checkout", "Field.tag"}
