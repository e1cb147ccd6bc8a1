import re
import subprocess
from datetime import date, timedelta

import pytest
from axe_playwright_python.sync_playwright import Axe
from browsers import PHONE, visit
from playwright.sync_api import expect
from sites import Server as Process
from sites import book
from stock import MARKUP
from support import program, script

from shelfwire.marc.writing import FORMS
from shelfwire.testing import Server


@pytest.fixture(scope="module")
def ils():
    with Server({"ill": {"symbol": "US", "partners": {"THEM": {"name": MARKUP}}}}) as made:
        made.add_patron("ada", "0042", first_name=MARKUP)
        made.add_item("emma", MARKUP)
        made.add_item("late", "Persuasion")
        made.add_loan("ada", "late", due=date.today() + timedelta(days=1))
        made.add_fine("ada", "2.50")
        yield made


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with Process([script("shelfwire"), "demo"], tmp_path_factory.mktemp("demo"), {}) as server:
        yield server
        server.process.terminate()
        assert server.process.wait(60) == 0
        assert not re.search("Traceback|ERROR|WARNING: the demo", server.log)


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).first.click()


def enter(page, path, name="test", password="test"):
    page.goto(path)
    page.get_by_label("Account").fill(name)
    page.get_by_label("Password").fill(password)
    press(page, "Sign in")


def fill(page, **values):
    for name, value in values.items():
        page.locator(f"main input[name={name}]:not([type=hidden])").first.fill(value)


def test_the_self_check_lends_renews_takes_back_and_is_paid(browser, ils):
    with visit(browser, ils.url) as page:
        enter(page, "/workbench/self-check")
        for values, button, said, sent in (
            ({"card": "ada", "pin": "1"}, "Sign in", "PIN is wrong", "63"),
            ({"card": "ada", "pin": "0042"}, "Sign in", f"Hello, {MARKUP}", "63"),
            ({"item": "emma"}, "Borrow", f"Borrowed: {MARKUP}", "11"),
            ({}, "Renew Persuasion", "Renewed: Persuasion", "29"),
            ({"item": "emma"}, "Return", f"Returned: {MARKUP}", "09"),
            ({"amount": "NaN"}, "Pay", "must be", "63"),
            ({"amount": "1,50"}, "Pay", "You owe 1.00", "37"),
            ({}, "Finish", "Goodbye", "35"),
        ):
            fill(page, **values)
            press(page, button)
            expect(page.locator(".kiosk")).to_contain_text(said)
            assert page.locator("#wire .asked").nth(2).inner_text().startswith(sent)  # after 93 and 99
            assert "AD0042" not in page.content()
    assert ils.ncip_client().lookup_user("ada", loans=True).loans[0].due.date() > date.today() + timedelta(
        days=9
    )


def test_traffic_and_the_overview_follow_what_happens(browser, ils):
    with visit(browser, ils.url) as page:
        enter(page, "/workbench/traffic?message=Item+Status+Update")
        expect(page.locator("#exchanges")).to_contain_text("Nothing like that")
        kiosk = ils.sip2_client()
        kiosk.item_status_update("none", MARKUP)
        expect(page.locator("#exchanges tbody tr")).to_contain_text("unknown item")
        page.get_by_role("link", name="Item Status Update").click()
        expect(page.locator(".opened")).to_contain_text(MARKUP)
        page.get_by_role("link", name="Overview").click()
        expect(page.locator("#health")).to_contain_text("127.0.0.1")
        kiosk.close()
        expect(page.locator("#health")).to_contain_text("None just now")


def test_the_inspector_takes_a_dropped_file_and_gives_a_download(browser, ils):
    data = FORMS["marc"].encoder()(book(MARKUP))
    with visit(browser, ils.url) as page:
        enter(page, "/workbench/inspector")
        files = page.evaluate_handle(
            "bytes => { const all = new DataTransfer();"
            " all.items.add(new File([new Uint8Array(bytes)], 'a')); return all }",
            list(data),
        )
        page.dispatch_event("#drop", "drop", {"dataTransfer": files})
        expect(page.locator(".explained")).to_contain_text(MARKUP)
        page.get_by_label("Convert to").select_option("marc")
        with page.expect_download() as download:
            page.get_by_role("button", name="Download").click()
        assert download.value.path().read_bytes() == data
        page.get_by_label("Paste").fill("6c 03 80 01 02")
        press(page, "Inspect")
        expect(page.locator("main")).to_contain_text("overdue.transaction-id is missing")


@pytest.mark.parametrize(
    "options", [{}, {"viewport": PHONE, "color_scheme": "dark"}], ids=["desktop", "phone"]
)
def test_axe_finds_nothing_and_no_page_scrolls_sideways(browser, ils, options):
    with visit(browser, ils.url, **options) as page:

        def check():
            assert [one["id"] for one in Axe().run(page).response["violations"]] == [], page.url
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), page.url

        enter(page, "/workbench/self-check")
        fill(page, card="ada", pin="0042")
        press(page, "Sign in")
        check()
        page.goto("/workbench/ill")
        fill(page, title=MARKUP, patron="ada")
        press(page, "Send the request")
        expect(page.locator("h1")).to_contain_text(MARKUP)
        check()
        for path in ("", "/ill", "/inspector?sample=SIP2", "/traffic/1", "/login"):
            page.goto(f"/workbench{path}")
            check()


def test_every_example_on_the_demos_front_page_works(browser, demo, tmp_path):
    program("curl"), program("yaz-illclient")
    with visit(browser, demo.origin) as page:
        page.goto("/")
        assert not Axe().run(page).violations_count
        commands = page.locator("pre").all_inner_texts()
        enter(page, "/workbench/traffic?protocol=sip2", "desk", "demo")
        wanted = [
            "AEAda Reader",
            "On Loan",
            "Jane Eyre",
            ">OK<",
            "Ok",
            "<entry",
            "Emma",
            "<leader",
            "<mods",
            "<identifier",
        ]
        for command, words in zip(commands, wanted, strict=True):
            done = subprocess.run(
                command, shell=True, cwd=tmp_path, capture_output=True, text=True, timeout=60
            )
            assert words in done.stdout, command
        page.get_by_role("link", name="Patron Information").first.click()
        expect(page.locator(".opened")).to_contain_text("AA2001|AC|AD********|")


def test_the_demos_partner_borrows_and_lends(browser, demo):
    def buttons():
        return page.locator("#actions button").all_inner_texts()

    with visit(browser, demo.origin) as page:
        enter(page, "/workbench/ill", "desk", "demo")
        page.get_by_role("link", name="Treasure Island").click()
        press(page, "Ship")
        assert buttons() == ["Recall", "Overdue", "Check in", "Lost", "Damaged", "Message", "Status query"]
        lending = page.url
        page.goto("/workbench/ill")
        fill(page, title="Kindred", patron="none")
        press(page, "Send the request")
        expect(page.get_by_role("alert")).to_contain_text("unknown patron")
        fill(page, patron="2003")
        press(page, "Send the request")
        expect(page.locator("#state")).to_have_text("shipped")
        press(page, "Receive")
        assert buttons() == ["Renew", "Return", "Lost", "Damaged", "Message", "Status query"]
        page.goto(lending)
        expect(page.locator(".timeline")).to_contain_text("Receive from LAKE")
