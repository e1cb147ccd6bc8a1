"""A day at the circulation desk, with a scanner and a keyboard."""

import re
from datetime import date, timedelta

import pytest
from axe_playwright_python.sync_playwright import Axe
from browsers import PHONE, visit
from playwright.sync_api import expect
from stock import MARKUP

from shelfwire.testing import Server

SETTINGS = {"access": {"may_override": True, "may_erase": True}, "lending": {"fine_per_day": "0.10"}}


@pytest.fixture
def ils():
    with Server(SETTINGS, libraries=("CITY", "MAIN", "EAST")) as made:
        made.add_account("clerk", "hushhush", role="staff")
        made.add_patron("ada", first_name="Ada", last_name=MARKUP, email="ada@example.org")
        made.add_patron("old", last_name="Lapsed", expires=date(2020, 1, 1))
        for number in range(6):
            made.add_item(f"b{number}", f"Book {number} {MARKUP}", library="MAIN")
        made.add_item("east", "From the east", library="EAST")
        made.add_loan("ada", "b0", due=date.today() - timedelta(days=10))
        yield made


def follow(page, role, name):
    with page.expect_navigation():
        page.get_by_role(role, name=name).first.click()


def scan(page, *barcodes):
    page.keyboard.type("".join(f"{barcode}\n" for barcode in barcodes))


def open_desk(page):
    page.goto("/workbench/desk")
    page.get_by_label("Account").fill("clerk")
    page.get_by_label("Password").fill("hushhush")
    follow(page, "button", "Sign in")
    follow(page, "button", "MAIN")
    expect(page.locator("#scan")).to_be_focused()


def check_accessibility(page):
    assert [fault["id"] for fault in Axe().run(page).response["violations"]] == [], page.url
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), page.url


def test_a_day_at_the_desk(browser, ils):
    with visit(browser, ils.url, viewport={"width": 1024, "height": 768}) as page:
        newest, main = page.locator(".outcome").first, page.locator("main")
        open_desk(page)

        follow(page, "link", "Register")
        check_accessibility(page)
        page.get_by_label("First name").fill("Zoë")
        page.get_by_label("Last name").fill("Newcomer")
        page.get_by_label("Card number").fill("ada")
        follow(page, "button", "Register")
        expect(newest).to_contain_text("already in use")
        page.get_by_label("Card number").fill("zoe")
        follow(page, "button", "Register")
        expect(page.locator("h1")).to_contain_text("Zoë Newcomer")

        # Nothing waits between these scans, and the fourth is the next patron's card.
        expect(page.locator("#scan")).to_be_focused()
        scan(page, "b1", "nonsense", "east", "old", "b2")
        expect(newest).to_contain_text("The card has expired.")
        expect(page.locator(".outcome")).to_contain_text(
            ["expired", "From the east", "nonsense", f"Book 1 {MARKUP}"]
        )
        follow(page, "button", "Override")
        expect(newest).to_contain_text("Checked out")

        follow(page, "link", "Next patron")
        expect(page.locator("#scan")).to_be_focused()
        scan(page, "ada@example.org")
        follow(page, "link", f"Ada {MARKUP}")
        for wanted in ("b1", "b5"):
            page.get_by_text("Place a hold").click()
            page.get_by_label("Barcode, ISBN").fill(wanted)
            follow(page, "button", "Place hold")
        check_accessibility(page)

        follow(page, "link", "Lists")
        expect(page.locator("tbody tr")).to_have_text([re.compile("Book 5 <script>.*ada", re.S)])
        with page.expect_download() as download:
            page.get_by_role("link", name="CSV").click()
        assert ",b5,MAIN,ada," in download.value.path().read_text()

        follow(page, "link", "Check in")
        page.get_by_role("link", name="Lists").focus()  # a scan must not follow this link
        scan(page, "b0", "east", "b2", "b1")
        places = ["Put on the hold shelf", "Back to the shelf", "Send to EAST", "Fine charged: 1.00"]
        expect(page.locator(".outcome")).to_contain_text(places)
        expect(newest).to_contain_text(f"On hold for Ada {MARKUP}")
        check_accessibility(page)
        page.emulate_media(media="print")
        printed = main.inner_text()
        assert f"Hold for\n{MARKUP}, A." in printed and "EAST" not in printed
        page.emulate_media(media="screen")

        follow(page, "link", "Check out")
        expect(page.locator("#scan")).to_be_focused()
        scan(page, "ada", "b1", "b3")
        expect(newest).to_contain_text("Book 3")
        follow(page, "button", "Renew Book 3")
        follow(page, "button", "Cancel the hold on Book 5")
        follow(page, "link", "Lost Book 3")
        page.get_by_label("Amount").fill("8")
        follow(page, "button", "Mark lost")
        page.get_by_label("Amount").fill("2,50")
        with page.expect_navigation():
            page.get_by_role("button", name="Take payment").dblclick()
        page.reload()
        expect(newest).to_contain_text("Paid 2.50 USD")
        expect(page.locator("#fees")).to_contain_text("6.50 USD")
        follow(page, "button", "Waive 6.50")
        expect(page.locator("#fees")).to_contain_text("none")

        for link, label, text in (
            ("Set a PIN", "New PIN", "4711"),
            ("Replace the card", "New card", "ada2"),
            ("Block the card", "Reason", MARKUP),
        ):
            follow(page, "link", link)
            page.get_by_label(label).fill(text)
            follow(page, "button", link)
        expect(page.locator(".blocks")).to_contain_text(MARKUP)
        follow(page, "button", "Lift the block")
        follow(page, "link", "Edit details")
        page.get_by_label("Phone").fill("555-0100")
        follow(page, "button", "Save")
        expect(page.locator(".about")).to_contain_text("555-0100")
        reply = ils.sip2_client().patron_information("ada2", pin="4711", summary="charged_items")
        assert (reply.valid_patron_password, list(reply.charged_items)) == (True, ["b1"])

        for card, said in (("ada2", "still has loans"), ("zoe", "The patron is erased")):
            page.goto(f"/workbench/desk/patron?card={card}")
            follow(page, "link", "Erase the patron")
            page.get_by_label("This cannot be undone").check()
            follow(page, "button", "Erase")
            expect(newest).to_contain_text(said)
        expect(page.locator("#scan")).to_be_focused()
        scan(page, "Newcomer")
        expect(main).to_contain_text("No patron fits")


def test_the_desk_fits_a_phone_and_tells_of_scans_that_were_not_sent(browser, ils):
    with visit(browser, ils.url, viewport=PHONE, color_scheme="dark") as page:
        open_desk(page)
        for path in ("lists?list=overdue", "erase?card=ada", "patron?card=ada"):
            page.goto(f"/workbench/desk/{path}")
            check_accessibility(page)
        ils._site.pipeline.accounts.set_password("clerk", "another")
        scan(page, "b1", "b2")
        expect(page.locator("#notes")).to_contain_text("b1 may not have been recorded")
        expect(page.locator("#notes")).to_contain_text("b2")
