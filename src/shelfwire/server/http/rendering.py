"""Renders HTML from the templates, and serves the files that it links to."""

import zlib
from datetime import datetime
from importlib.resources import files
from typing import Any

import jinja2

from shelfwire._support import charsets, days, xmltext
from shelfwire.circulation.parts import with_part
from shelfwire.marc.marks import without_marks
from shelfwire.server.http import submissions, visit_list
from shelfwire.server.http.exchange import Refusal, Reply, Request, Route, Site, sentence

_TYPES = {
    "catalog.css": "text/css",
    "catalog.js": "text/javascript",
    "workbench.css": "text/css",
    "workbench.js": "text/javascript",
    "desk.css": "text/css",
    "desk.js": "text/javascript",
    "icon.svg": "image/svg+xml",
}
_FILES = {name: files(__package__).joinpath("static", name).read_bytes() for name in _TYPES}

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
# The address changes with the content, so a browser may keep each for good.
_templates.globals["static"] = {name: f"/static/{name}?{zlib.crc32(data):x}" for name, data in _FILES.items()}
_templates.globals["submission_token"] = submissions.new_token
_templates.globals["listed_records"] = visit_list.read
# MARC keeps accents apart from their letters, which many fonts draw badly.
_templates.filters["composed"] = lambda text: charsets.normalized("NFC", without_marks(text))
_templates.filters["with_part"] = with_part
_templates.filters["grouped"] = "{:,}".format
_templates.filters["day"] = lambda moment: f"{moment.day} {moment:%b %Y}"
_templates.globals["when"] = days.in_words
_templates.filters["clock"] = lambda seconds, zone: f"{datetime.fromtimestamp(seconds, zone):%H:%M:%S}"
_templates.filters["milliseconds"] = lambda count: f"{count:,.{int(count < 10)}f} ms"
_templates.filters["spaced"] = lambda word: word.replace("_", " ").replace("-", " ")
_templates.filters["sentence"] = sentence
# Control characters as their pictures, such as ␍.
_templates.filters["visible"] = lambda text: text.translate({code: 0x2400 + code for code in range(32)})


def render(template: str, **values: Any) -> str:
    return xmltext.ILLEGAL.sub("\ufffd", _templates.get_template(template).render(values))


def _static(site: Site, request: Request) -> Reply:
    name = request.part(0)
    if name not in _FILES:
        raise Refusal(404, "There is no such file.")
    return Reply(_FILES[name], _TYPES[name], headers={"cache-control": "public, max-age=31536000"})


def _site_file(site: Site, request: Request) -> Reply:
    file = {"logo": site.branding.logo, "colours.css": site.branding.colours}.get(request.part(0))
    if not file:
        raise Refusal(404, "There is no such file.")
    # During a reload, one worker may be asked for the file that another has linked to.
    caching = "public, max-age=31536000" if file.version in request.parameters else "no-cache"
    # An SVG logo may have styles, but runs no script even when it is opened by itself.
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"
    return Reply(
        file.data, file.content_type, headers={"cache-control": caching, "content-security-policy": policy}
    )


ROUTES = [Route("/static/*", _static, protocol=""), Route("/site/*", _site_file, protocol="")]
