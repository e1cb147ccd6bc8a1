import tomllib

import pytest
from support import ROOT, run

from shelfwire.config import Settings
from shelfwire.config.ill import Partner
from shelfwire.config.lending import Lending
from shelfwire.config.settings import NcipAccount
from shelfwire.config.sip2 import Sip2


def show(*args, **env):
    done = run("shelfwire", *args, env=env)
    assert done.returncode == 0, done.stderr
    return tomllib.loads(done.stdout.decode())


def test_later_layers_win_key_by_key(tmp_path):
    (tmp_path / "shelfwire.toml").write_text(
        "[sip2]\nretries = 1\ntimeout = 1\nidle_timeout = 1\nencoding = 'cp850'"
    )
    (tmp_path / "a.toml").write_text("[sip2]\ntimeout = 2\nidle_timeout = 2\n", "utf-16")
    (tmp_path / "b.toml").write_text("[sip2]\r\nidle_timeout = 3\r\n", "utf-8-sig")
    shown = show(
        *["--config", tmp_path / "a.toml", "config", "show", "--config", tmp_path / "b.toml"],
        SHELFWIRE_DATA=str(tmp_path),
        SHELFWIRE_SIP2__ENCODING="utf-8",
        SHELFWIRE_SIP2__ACCOUNTS__Kiosk__WITHHOLD='["BD"]',
    )["sip2"]
    assert [shown[key] for key in ("retries", "timeout", "idle_timeout", "encoding")] == [1, 2, 3, "utf-8"]
    assert shown["accounts"] == {"Kiosk": {"withhold": ["BD"]}}


def test_what_show_prints_can_be_read_back(tmp_path):
    file = tmp_path / "shelfwire.toml"
    file.write_text(
        "[[lending.rules]]\ntype = 'dvd'\nfine_per_day = 1.5\n[[sip2.listeners]]\naddress = ':7'\n"
        "[ill]\nsymbol = 'A'\n[ill.partners.B]\nallow = []"
    )
    first = run("shelfwire", "config", "show", "--data", tmp_path).stdout
    file.write_bytes(first)
    assert show("config", "show", "--data", tmp_path) == tomllib.loads(first.decode())


@pytest.mark.parametrize(
    "url", ["postgresql://me:hush@db/x", "postgresql://me:hush@hush@db/x", "postgresql://db/x?password=hush"]
)
def test_show_masks_secrets(tmp_path, url):
    (tmp_path / "shelfwire.toml").write_text(
        "[authentication.options]\nbind_password = 'hush'\nhost = 'ldap'"
    )
    shown = show("config", "show", "--data", tmp_path, SHELFWIRE_DATABASE=url)
    assert "hush" not in str(shown)
    assert shown["authentication"]["options"]["host"] == "ldap"


@pytest.mark.parametrize(
    ("toml", "said"),
    [
        ("[sip2]\nencodng = 'x'", "site.toml: unknown setting sip2.encodng; did you mean encoding?"),
        ("[sip2.accounts.a]\nwithold = []", "sip2.accounts.a.withold; did you mean withhold?"),
        ("[[lending.rules]]\nloan_day = 1", "lending.rules[1].loan_day; did you mean loan_days?"),
        ("[lendng]", "did you mean lending?"),
        ("loan_days = 3", "it belongs directly under [lending]"),
        ("[lending]\nloan_days = -1", "lending.loan_days"),
        ("[lending]\nmax_fine = 0.001", "max_fine must be an amount"),
        ("[lending]\ntimezone = 'Mars'", "'Mars' is not a time zone"),
        ("[sip2]\nav_format = 'x'", "must be one of eg_legacy"),
        ("[sip2.accounts.a]\nencoding = 'klingon'", "sip2.accounts.a: unknown encoding"),
        ("[sip2]\nallow = ['nearby']", "nearby"),
        ("[sip2]\naddress = 'here'", "not an address"),
        ("[sip2]\naccount = 'old'", "`allow` must say"),
        ("[sip2]\ntls_certificate = 'none.pem'", "none.pem: No such file"),
        ("[authentication]\nkind = 'ldap'", "no plug-in 'ldap'"),
        ("[ill.partners.A]", "ill.symbol is needed"),
        ("[ill.partners.A]\nadress = 'x'", "ill.partners.A.adress; did you mean address?"),
        ("ill = {symbol = 'a', partners.A = {}}", "ill.partners.A: the symbol is our own"),
        ("ill = {symbol = 'B', partners.A.dialect = 2021}", "the dialect of iso10161 is one of standard"),
        ("ill = {symbol = 'B', partners.A = {protocol = 'iso10161', url = 'http://a'}}", "not a url"),
        ("ill = {symbol = 'B', partners.A = {url = 'https://a', tls_authority = 'x'}}", "A.tls_authority"),
        ("[sip2\n", "line 1"),
    ],
)
def test_check_names_the_fault(tmp_path, toml, said):
    (tmp_path / "site.toml").write_text(toml)
    done = run("shelfwire", "config", "check", "--config", "site.toml", cwd=tmp_path)
    assert done.returncode == 1
    assert said in done.stderr.decode()


def test_the_manual_names_every_setting():
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    sections = [
        type(getattr(Settings(), name))
        for name in (
            "http",
            "catalog",
            "oai",
            "log",
            "metrics",
            "authentication",
            "backend",
            "access",
            "audit",
            "ill",
        )
    ]
    names = [
        name
        for section in [*sections, Lending, Sip2, NcipAccount, Partner]
        for name in section.__struct_fields__
    ]
    assert [name for name in names if f"`{name}`" not in manual and f".{name}" not in manual] == []
