import pytest
from lxml import html
from sites import InProcessServer
from stock import MARKUP

from shelfwire.config import branding, layers
from shelfwire.config.settings import Catalog
from shelfwire.errors import ConfigError

SVG = '<?xml version="1.0"?>\n<!-- a -->\n<!DOCTYPE svg [<!ENTITY a "b">]>\n<svg xmlns="http://www.w3.org/2000/svg"/>'


def test_the_pages_have_the_sites_look(stocked, tmp_path):
    (tmp_path / "logo").write_text(SVG, "utf-8-sig")
    links = {"help_url": 'https://example.org/?a="><b>', "privacy_url": "/privacy"}
    catalog = {"name": MARKUP, "logo": str(tmp_path / "logo"), "colour": "#fc0", **links}
    with InProcessServer(stocked, catalog=catalog) as server:
        web = server.web()
        page = html.fromstring(web.get("/eg/opac/home").text)
        [brand] = page.find_class("brand")
        assert brand.text_content() == MARKUP
        assert page.xpath("//footer/a/@href") == list(links.values())
        logo = web.get(brand[0].get("src"))
        assert logo.headers["content-type"] == "image/svg+xml"
        assert "sandbox" in logo.headers["content-security-policy"]
        assert (
            "background: #fc0; color: #000" in web.get(page.xpath("//link[@rel='stylesheet']/@href")[1]).text
        )


def test_without_settings_there_are_no_files(web):
    assert "/site/" not in web.get("/eg/opac/home").text
    assert web.get("/site/logo").status_code == 404


@pytest.mark.parametrize(
    ("colour", "text"), [("#757575", "#fff"), ("#767676", "#000"), ("#00F", "#fff"), ("#f00", "#000")]
)
def test_text_is_the_more_readable_of_black_and_white(colour, text):
    assert (
        f"background: {colour}; color: {text}" in branding.read(Catalog(colour=colour)).colours.data.decode()
    )


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ('colour = "red; } body { display: none"', "colour must be"),
        ('help_url = "javascript:alert(1)"', "help_url must"),
        ('privacy_url = "example.org/privacy"', "privacy_url must"),
        ('logo = "https://example.org/logo.png"', "must name a file"),
        ('logo = "missing.png"', "missing.png: No such file"),
        ('logo = "site.toml"', "is not a PNG"),
        ('logo = "large.png"', "larger than 1 MB"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, line, fault):
    (tmp_path / "large.png").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(2**20))
    (tmp_path / "site.toml").write_text(f"[catalog]\n{line}")
    with pytest.raises(ConfigError, match=fault):
        branding.read(Catalog(**layers.read_file(tmp_path / "site.toml")["catalog"]))
