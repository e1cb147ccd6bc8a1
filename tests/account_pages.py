"""Signs a browser in to the catalogue, and sends its forms."""

from lxml import html

ACCOUNT = "/eg/opac/myopac/main"


def csrf(web, path):
    return html.fromstring(web.get(path).text).xpath("//input[@name='csrf']/@value")[0]


def sign_in(web, card="ada", pin="0042", **more):
    form = {"username": card, "password": pin, "csrf": csrf(web, "/eg/opac/login")}
    return web.post("/eg/opac/login", data=form | more)


def act(web, path=ACCOUNT, **form):
    return web.post(path, data=form | {"csrf": csrf(web, ACCOUNT)}, follow_redirects=True).text
