"""What the account's pages offer, ask and tell, with their forms sent as a browser sends them."""

import pytest
from account_pages import ACCOUNT, act, sign_in
from lxml import html
from sites import InProcessServer

HOLD = "/eg/opac/place_hold?hold_target=1"
SET = "barcode,record,library,part\nemma1,1,BR1,v.10\nemma2,1,BR2,v.2\nemma3,1,BR1,V. 2"


@pytest.fixture
def web(branch):
    with InProcessServer(
        branch, lending={"renewals": 2, "fine_per_day": "0.10", "max_fine": "3.00"}
    ) as server:
        web = server.web(follow_redirects=True)
        web.server = server
        sign_in(web)
        yield web


def words(reply, path="//main"):
    return " ".join(
        " ".join(found.text_content() for found in html.fromstring(reply.text).xpath(path)).split()
    )


def told(reply):
    return words(reply, "//main//*[@role]")


def buttons(reply):
    return {
        " ".join(found.text_content().split()): found for found in html.fromstring(reply.text).iter("button")
    }


def press(web, reply, label, **values):
    button = buttons(reply)[label]
    form = next(button.iterancestors("form"))
    pressed = {button.get("name"): button.get("value")} if button.get("name") else {}
    return web.post(form.action, data=dict(form.form_values()) | pressed | values)


def renewals(site):
    return [loan.renewals for loan in site.rows("loans")]


def test_renew_is_offered_only_where_it_can_work(branch, web):
    loans = "film,ada,2090-01-01,1\ndvorak,ada,2090-01-01,2\nemma1,ada,2090-01-01,0"
    branch.load("loans", f"item,patron,due,times_renewed\n{loans}")
    branch.load("holds", "patron,pickup,record\njose,BR1,1")
    page = web.get(ACCOUNT)
    assert [label for label in buttons(page) if "Renew" in label] == ["Renew Metropolis"]
    for said in ("1 renewal left", "No renewals left", "Someone else is waiting"):
        assert said in words(page)
    assert told(press(web, page, "Renew Metropolis")).startswith("Renewed. Metropolis: Now due")
    refused = act(web, renew_all="1")
    assert "None of your loans" in refused and refused.count("Not renewed.") == 3


def test_a_blocked_card_is_told_before_any_form(branch, web):
    branch.load("loans", "item,patron,due\nfilm,ada,2090-01-01")
    web.server.client().block_patron("ada")
    assert "Not while your card is blocked" in words(web.get(ACCOUNT))
    page = web.get(HOLD)
    assert "This card is blocked" in told(page) and "Place hold" not in buttons(page)


@pytest.mark.parametrize("label", ["Renew Metropolis", "Renew all"])
def test_a_fine_is_announced_and_then_named(branch, web, label):
    branch.load("loans", "item,patron,due\nfilm,ada,2020-01-01\ndvorak,ada,2090-01-01")
    question = press(web, web.get(ACCOUNT), label)
    assert "charges a fine of 3.00 USD" in words(question) and renewals(branch) == [0, 0]
    done = press(web, question, "Renew")
    assert "A fine of 3.00 USD was charged" in told(done)
    assert html.fromstring(done.text).xpath("//*[@aria-labelledby='fees']//a/@href") == ["/eg/opac/record/3"]


def test_a_second_tab_asks_before_it_spends_another_renewal(branch, web):
    branch.load("loans", "item,patron,due\nfilm,ada,2090-01-01")
    first, second = web.get(ACCOUNT), web.get(ACCOUNT)
    assert told(press(web, first, "Renew Metropolis")) == told(press(web, first, "Renew Metropolis"))
    assert "has changed" in told(press(web, second, "Renew Metropolis"))
    assert renewals(branch) == [1]


def test_a_ready_hold_is_cancelled_after_a_question_and_back_tells_nothing_old(branch, web):
    placed = press(web, web.get(HOLD), "Place hold")
    assert told(placed).startswith("Your hold is placed. Emma")
    web.server.client().checkin("emma1")
    question = press(web, placed, "Cancel the hold on Emma")
    assert "ready for you to collect" in words(question) and branch.rows("holds")
    assert told(press(web, question, "Cancel the hold")) == "Your hold is cancelled. Emma"
    assert told(web.get(placed.url)) == told(web.get(question.url)) == ""


def test_a_set_offers_its_volumes(branch, web):
    branch.load("items", SET)
    form = web.get(HOLD)
    assert html.fromstring(form.text).xpath("//*[@id='part']/option/@value") == ["", "v.2", "v.10", ""]
    assert "No copy of that volume" in told(press(web, form, "Place hold", part="v.3"))
    assert "Cancel the hold on Emma, v.2" in buttons(press(web, form, "Place hold", part="v.2"))


@pytest.mark.parametrize("loss", ["session", "cookie", "another sign-in"])
def test_an_old_form_leads_on_with_its_choices(branch, web, loss):
    branch.load("items", SET)
    form, cookies = web.get(HOLD), dict(web.cookies)
    act(web, "/eg/opac/logout")
    if loss == "session":
        web.cookies.set("shelfwire_session", cookies["shelfwire_session"], "127.0.0.1", "/eg")
    elif loss == "another sign-in":
        sign_in(web)
    page = press(web, form, "Place hold", pickup="BR2", part="v.10")
    assert "nothing was changed" in told(page) and not branch.rows("holds")
    if loss != "another sign-in":
        page = press(web, page, "Sign in", username="ada", password="0042")
    assert html.fromstring(page.text).xpath("//option[@selected]/@value") == ["v.10", "BR2"]


@pytest.mark.parametrize("site_header", [{}, {"sec-fetch-site": "same-origin"}])
def test_signing_in_returns_to_the_page_even_from_an_old_form(web, site_header):
    web.cookies.clear()
    web.headers.update(site_header)
    form = web.get(html.fromstring(web.get("/eg/kpac/record/3").text).xpath("//a[.='Sign in']/@href")[0])
    web.cookies.clear()
    again = press(web, form, "Sign in", username="ada", password="0042")
    assert "out of date" in told(again) and 'value="0042"' not in again.text
    assert press(web, again, "Sign in", username="ada", password="0042").url.path == "/eg/kpac/record/3"
