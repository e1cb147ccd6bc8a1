"""The catalogue in Chromium."""

from contextlib import closing

import pytest
from axe_playwright_python.sync_playwright import Axe
from browsers import PHONE, visit
from playwright.sync_api import expect
from stock import ID, MARKUP
from support import program


def sign_in(page, card, pin):
    page.get_by_label("Library card number").fill(card)
    page.get_by_label("PIN").fill(pin)
    with page.expect_navigation():
        page.keyboard.press("Enter")


@pytest.mark.parametrize(
    "options", [{}, {"viewport": PHONE, "color_scheme": "dark"}], ids=["desktop", "phone"]
)
def test_axe_finds_nothing_and_no_page_scrolls_sideways(browser, stocked_server, options):
    with visit(browser, stocked_server.origin, **options) as page:

        def check(path):
            page.goto(path)
            page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), path
            # The REST page repeats one kind of table hundreds of times, and axe is slow.
            page.evaluate(
                "[...document.querySelectorAll('.api table')].slice(5).forEach(one => one.remove())"
            )
            assert [
                (one["id"], one["nodes"][0]["html"]) for one in Axe().run(page).response["violations"]
            ] == [], path

        check("/eg/opac/login")
        sign_in(page, "ada77", "0042")
        for path in (
            "home",
            "advanced",
            "results?query=*&fi:item_type=a",
            "results?query=prejudise",
            "record/1",
        ):
            check(f"/eg/opac/{path}")
        for path in (
            "opac/record/0",
            "opac/myopac/main",
            "opac/place_hold?hold_target=1",
            "kpac/home",
            "kpac/record/1",
        ):
            check(f"/eg/{path}")
        check("/eg/kpac/results?query=pride")
        check("/docs")


def test_by_keyboard_without_javascript_from_search_to_hold(browser, branch):
    with visit(browser, branch.serve().origin, java_script_enabled=False, viewport=PHONE) as page:

        def tab_to_and_enter(target):
            for _ in range(40):
                page.keyboard.press("Tab")
                if target.and_(page.locator(":focus")).count():
                    with page.expect_navigation():
                        return page.keyboard.press("Enter")
            pytest.fail(f"the keyboard does not reach {target}")

        page.goto("/")
        page.get_by_role("searchbox").fill("emma")
        tab_to_and_enter(page.get_by_role("button", name="Search"))
        page.get_by_label("Limit to available").press("Space")
        tab_to_and_enter(page.get_by_role("button", name="Update"))
        expect(page.get_by_text("2 of 2 copies available")).to_be_visible()
        tab_to_and_enter(page.get_by_role("link", name="Place hold"))
        sign_in(page, "ada", "0042")
        tab_to_and_enter(page.get_by_role("button", name="Place hold"))
        expect(page.get_by_text("number 1 in the queue")).to_be_visible()
        tab_to_and_enter(page.get_by_role("button", name="Cancel"))
        expect(page.get_by_text("You have no holds")).to_be_visible()
        tab_to_and_enter(page.get_by_role("button", name="Sign out"))
        page.go_back()
        expect(page.get_by_role("heading", name="Sign in")).to_be_visible()


@pytest.mark.parametrize("view", ["opac", "kpac"])
def test_a_form_pasted_into_another_site(browser, stocked_server, view):
    with visit(browser, stocked_server.origin) as page:
        page.set_content(
            f'<form action="{stocked_server.origin}/eg/{view}/results" method="get" accept-charset="UTF-8">'
            '<input type="search" name="query"><input type="hidden" name="qtype" value="keyword">'
            '<input type="hidden" name="locg" value="1"><input type="submit"></form>'
        )
        page.fill("[name=query]", "Dvořák")
        page.click("[type=submit]")
        expect(page.get_by_role("link", name="Cello concertos")).to_be_visible()


def test_the_advanced_form(browser, stocked_server):
    with visit(browser, stocked_server.origin) as page:
        page.goto("/eg/opac/advanced")
        page.get_by_label("Words").nth(2).fill("austen")
        page.get_by_label("Language").select_option(label="Spanish")
        page.keyboard.press("Enter")
        expect(page.locator(".hits h2")).to_have_text(["Orgullo y prejuicio"])


def test_markup_stays_text_and_only_web_links_are_links(browser, stocked_server):
    with visit(browser, stocked_server.origin) as page:
        page.goto("/eg/opac/home")
        page.get_by_role("searchbox").fill(f"markup {MARKUP}")
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_contain_text(MARKUP)
        expect(page.locator(".hits h2")).to_have_text(f"Markup {MARKUP}")
        assert page.locator("body script, .hits b").count() == 0
        page.goto(f"/eg/opac/record/{ID['markup']}")
        assert page.locator("body script, [onmouseover], [href^=javascript]").count() == 0
        assert page.locator(".record a.away").count() == 1


def test_update_takes_the_branch_and_back_shows_what_applies(browser, stocked_server):
    with visit(browser, stocked_server.origin) as page:
        page.goto("/eg/opac/results?query=austen&fi:item_lang=eng")
        page.get_by_label("Limit to available").check()
        page.locator("#library").select_option("4")
        expect(page.get_by_text("not applied")).to_be_visible()
        page.get_by_role("button", name="Update").click()
        expect(page.locator(".chosen bdi")).to_have_text(["Hill Branch", "English", "Available now"])
        page.go_back()
        expect(page.get_by_label("Limit to available")).not_to_be_checked()
        expect(page.locator("#library")).to_have_value("1")
        expect(page.get_by_text("not applied")).to_be_hidden()


def test_back_resets_a_page_that_the_browser_kept_whole(browser, stocked_server):
    caching = browser.browser_type.launch(
        executable_path=program("chromium"),
        args=["--disable-background-networking", "--disable-component-update", "--disable-sync"],
        ignore_default_args=["--disable-back-forward-cache"],
    )
    with closing(caching), visit(caching, stocked_server.origin) as page:
        page.goto("/eg/opac/results?query=austen")
        page.evaluate(
            "addEventListener('pageshow', event => setTimeout(() => window.kept = event.persisted))"
        )
        page.get_by_label("Limit to available").check()
        page.locator("#library").select_option("4")
        with page.expect_navigation():
            page.get_by_role("button", name="Update").click()
        with page.expect_navigation(wait_until="commit"):
            page.evaluate("history.back()")
        state = """async () => {
            for (let n = 0; n < 500 && !window.kept; n++) await new Promise(done => setTimeout(done, 20))
            return [window.kept, document.querySelector("[value=available]").checked, library.value]
        }"""
        assert page.evaluate(state) == [True, False, "1"]


def test_childrens_tap_targets_are_44_pixels(browser, stocked_server):
    too_small = """controls => controls.filter(control => {
        const {width, height} = control.getBoundingClientRect()
        return Math.min(width, height) < 44
    }).map(control => control.outerHTML)"""
    with visit(browser, stocked_server.origin, viewport=PHONE) as page:
        for path in ("home", "results?query=*&fi:item_type=a", "record/1?query=daughters&hit=1", "login"):
            page.goto(f"/eg/kpac/{path}")
            controls = page.locator(":is(a:not(.skip), button, input, select, summary):visible")
            assert controls.evaluate_all(too_small) == [], path
