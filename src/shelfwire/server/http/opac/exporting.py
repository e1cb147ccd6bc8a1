"""Gives records as a file, or to RefWorks."""

from collections.abc import Sequence
from urllib.parse import urlencode

from shelfwire.catalog.entries import Entry
from shelfwire.errors import EncodeError
from shelfwire.marc.writing import FORMS
from shelfwire.server.http.exchange import Refusal, Reply, attachment
from shelfwire.server.http.opac.page import Page

# For each form: its content type, and the ending of its file's name.
_EXPORTS = {
    "refworks": ("text/plain", ""),
    "ris": ("application/x-research-info-systems; charset=utf-8", "ris"),
    "bibtex": ("application/x-bibtex; charset=utf-8", "bib"),
    "marc": ("application/marc", "mrc"),
    "xml": ("application/marcxml+xml", "xml"),
}


def exported(entries: Sequence[Entry], form_name: str, file_name: str) -> Reply:
    """Return the records as one file. `file_name` is without its ending."""
    if form_name not in _EXPORTS:
        raise Refusal(404, f"A record can be exported as {', '.join(_EXPORTS)}.")
    (content_type, ending), form = _EXPORTS[form_name], FORMS[form_name]
    encode, parts = form.encoder(), []
    for entry in entries:
        try:
            parts.append(encode(entry.record))
        except EncodeError as error:
            raise Refusal(406, f"“{entry.title}” cannot be written in that form: {error}.") from None
    headers = attachment(f"{file_name}.{ending}") if ending else {}
    return Reply(b"".join([form.opening, *parts, form.closing]), content_type, headers=headers)


def refworks_url(page: Page, path: str) -> str:
    """Return the link to RefWorks, which then fetches the records from this path of ours."""
    parameters = {
        "vendor": page.scope.root.name,
        "filter": "MARC Format",
        "database": "All MARC Formats",
        "encoding": 65001,  # UTF-8
        "url": page.request.origin + path,
    }
    return f"{page.site.settings.catalog.refworks_url}?{urlencode(parameters)}"
