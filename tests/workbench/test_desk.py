"""The desk's guards, and the desk behind a gateway, over plain HTTP."""

import pytest
from gateways import Gateway, in_front_of
from lxml import html
from sites import PASSWORD, TABLES, InProcessServer, Site

from shelfwire.circulation import ItemStatus

DESK = "/workbench/desk"
WORKBENCH = {"protocols": ["workbench"]}
ACCOUNTS = {
    "head": {"may_override": True, "may_erase": True},
    "clerk": {},
    "gateway": {"may_erase": True},
    "nameless": {"patron_fields": ["phone", "loans", "holds"]},
    "lender": WORKBENCH | {"services": ["LookupUser", "CheckOutItem"]},
    "returner": WORKBENCH | {"allowed_messages": ["09"]},
    "pinned": {"allow_empty_pin": False},
}


class Clerk:
    def __init__(self, server, name, branch="BR1"):
        self.web = server.web(
            auth=(name, PASSWORD), follow_redirects=True, cookies={"shelfwire_desk_branch": branch}
        )

    def page(self, path=""):
        return html.fromstring(self.web.get(f"{DESK}/{path}").text).get_element_by_id("desk")

    def sees(self, path=""):
        return html.tostring(self.page(path), encoding=str)

    def offered(self, path):
        return {
            " ".join(found.text.split()) for found in self.page(path).xpath(".//a | .//button") if found.text
        }

    def posts(self, action, card="", **values):
        reply = self.web.post(
            f"{DESK}/patron?card={card}" if card else DESK, data={"action": action, **values}
        )
        return html.fromstring(reply.text)

    def does(self, action, card="", **values):
        """Return the words of the outcome, or else of the whole page."""
        page = self.posts(action, card, **values)
        return " ".join((page.find_class("outcome") or [page])[0].text_content().split())


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("desk") / "data") as made:
        made.fill().add_account("second", "BR2", "staff")
        for name in ACCOUNTS:
            made.add_account(name, "CONS", "staff")
        made.load("loans", "item,patron,due\nbar,ada,2020-01-01")
        yield made


@pytest.fixture(scope="module")
def server(site):
    with InProcessServer(site, access={"accounts": ACCOUNTS}, audit={"keep": "always"}) as made:
        yield made


def test_an_override_needs_the_permission_passes_one_refusal_and_is_audited(site, server):
    clerk, head, asked = (
        Clerk(server, "clerk"),
        Clerk(server, "head"),
        {"item": "gone", "override": "card_expired"},
    )
    assert (
        clerk.does("check-out", "old", **asked) == "Not checked out. The card has expired. Either|or (gone)"
    )
    assert head.does("check-out", "old", **asked).endswith(
        "not marked as available. Either|or (gone)It is marked Missing."
        " Lending it clears that status. Override"
    )
    assert "Checked out" in head.does(
        "check-out", "old", item="gone", override=["card_expired", "not_available"]
    )
    request = "desk check-out, overriding card_expired not_available"
    found = [
        (line["account"], line["card"], line["outcome"])
        for line in site.audit()
        if line["request"] == request
    ]
    assert found == [("head", "old", "ok")]
    head.does("block", "old", reason="Barred")
    assert "is blocked" in head.does(
        "check-out", "old", item="tape", override=["card_blocked", "card_expired"]
    )


def test_erasing_needs_the_permission_and_a_confirmation(server):
    clerk, head = Clerk(server, "clerk"), Clerk(server, "head")
    assert "Erase the patron" not in clerk.offered("patron?card=kid")
    assert clerk.does("erase", "kid", confirmed="1") == "This account may not do that."
    assert "Nothing was erased" in head.does("erase", "kid")
    assert head.does("erase", "kid", confirmed="1") == "The patron is erased"


def test_staff_are_kept_to_their_library(server):
    second = Clerk(server, "second", branch="BR1")
    assert "Second" in second.sees() and "Change" not in second.offered("")
    assert "José" in second.does("find", text="lector") and "No patron fits" in second.does(
        "find", text="reader"
    )
    assert "Ada" in Clerk(server, "clerk").sees("lists?list=overdue&library=CONS")
    for path in ("patron?card=ada", "edit?card=ada", "lists?list=overdue", "lists?list=overdue&library=CONS"):
        assert "Ada" not in second.sees(path)
    assert second.web.get(f"{DESK}/lists?list=overdue&library=BR1&format=csv").status_code == 403
    for action in ("set-pin", "replace-card", "block", "waive"):
        assert "No patron has" in second.does(
            action, "ada", pin="1357", barcode="new", reason="x", amount="1"
        )
    assert "not this account's" in second.does("register", last_name="Elsewhere", library="BR1")
    assert "not this account's" in second.does("edit", "jose", library="BR1")
    assert "not on loan to the patron" in second.does("lost", "jose", item="emma2", amount="1")


def test_a_lost_item_need_not_be_billed(site, server):
    clerk = Clerk(server, "clerk")
    clerk.does("check-out", "jose", item="emma1")
    assert clerk.does("lost", "jose", item="emma1", amount="0") == "Marked lost, and nothing billed emma1"
    assert site.row("items", "emma1").status == ItemStatus.LOST


def test_a_lost_item_that_comes_back_leads_to_its_bill(site, server):
    site.load("items", "barcode,record,library\n30012,1,BR1")
    clerk = Clerk(server, "clerk")
    assert "Checked out" in clerk.does("check-out", "jose", item="3 001 2")
    clerk.does("lost", "jose", item="30012", amount="2,50")
    page = clerk.posts("check-in", item="3 0012")
    (note,) = page.find_class("attention")
    assert "It was marked Lost" in note.text_content()
    assert note.xpath(".//a/@href") == [f"{DESK}/patron?card=jose"]
    refused = clerk.posts("pay", "jose", amount="25", method="Credit Card")
    assert refused.get_element_by_id("amount").value == "25"
    assert refused.get_element_by_id("method").value == "Credit Card"


def test_a_branch_takes_back_anothers_loan_without_learning_whose(site, server):
    site.load("items", "barcode,record,library\naway,2,BR1")
    second = Clerk(server, "second")
    assert "not this account's" in second.does("check-in", item="away")
    Clerk(server, "clerk").does("check-out", "ada", item="away")
    said = second.does("check-in", item="away")
    assert said.startswith("Send to First") and "Borrower" not in said


def test_slips_of_the_hand_at_a_registration_are_caught(server):
    clerk = Clerk(server, "clerk")
    form = {"action": "register", "last_name": "Twin", "barcode": "ada", "pin": "2468"}
    page = html.fromstring(clerk.web.post(f"{DESK}/register", data=form).text)
    assert "required" in page.get_element_by_id("pin").attrib and not page.xpath("//*[@autofocus]")
    assert "An item has this barcode too" in clerk.does("register", last_name="Twin", barcode="tape")
    assert "An item has this barcode too" in clerk.does("replace-card", "tape", barcode="film")
    assert clerk.does("replace-card", "film", barcode="Twin1").endswith("is on the new one.")
    clerk.does("register", last_name="Other", barcode="TWIN1")
    assert "Other Card TWIN1" in clerk.does("find", text="TWIN1")
    clerk.does("block", "TWIN1", reason="Barred")
    assert clerk.page("card?card=TWIN1&to=block").get_element_by_id("reason").value == "Barred"


def test_an_erasure_names_the_copies_on_the_hold_shelf(site, server):
    site.load("items", "barcode,title,library\nwaits,Waiting,BR1")
    head = Clerk(server, "head")
    head.does("register", last_name="Leaver", barcode="leaver")
    head.does("place-hold", "leaver", wanted="waits", pickup="BR1")
    head.does("check-in", item="waits")
    assert head.does("erase", "leaver", confirmed="1").endswith("at First, and check in: Waiting (waits)")


def test_nothing_is_done_before_a_branch_is_chosen(server):
    assert "Choose this desk's branch" in Clerk(server, "clerk", branch="CONS").does("check-in", item="bar")


def test_hidden_fields_are_neither_shown_nor_searched_nor_blanked(site, server):
    clerk = Clerk(server, "nameless")
    shown = "".join(map(clerk.sees, ["patron?card=ada", "edit?card=ada", "lists?list=overdue"]))
    shown += clerk.web.get(f"{DESK}/lists?list=overdue&format=csv").text + clerk.does("find", text="reader")
    assert (
        "555-0101" in shown
        and [word for word in ("Ada", "example.org", "Elm", "1980") if word in shown] == []
    )
    assert (
        clerk.does("edit", "ada", phone="555-0199", was_phone="555-0101", email="", was_email="x")
        == "Saved Phone"
    )
    assert (site.row("patrons", "ada").phone, site.row("patrons", "ada").email) == (
        "555-0199",
        "ada@example.org",
    )


@pytest.mark.parametrize(
    ("name", "allowed"), [("lender", ["check-out"]), ("returner", ["check-in"]), ("pinned", ["check-in"])]
)
def test_a_narrowed_account_gains_nothing(server, name, allowed):
    clerk = Clerk(server, name)
    form = {
        "item": "none",
        "amount": "1",
        "pin": "1357",
        "barcode": "x",
        "reason": "x",
        "wanted": "x",
        "hold": "1",
    }
    actions = "check-out check-in renew renew-all lost place-hold cancel-hold pay waive block unblock set-pin"
    said = {
        action: clerk.does(action, "ada" * (action != "check-in"), last_name="X", **form)
        for action in [*actions.split(), "register", "edit", "replace-card"]
    }
    assert [action for action, words in said.items() if "may not do that" not in words] == allowed
    assert "Ada" not in clerk.does("find", text="reader") + clerk.sees("lists?list=overdue")


@pytest.mark.parametrize(
    ("action", "form", "said"),
    [
        ("pay", {"amount": "1e3"}, "must be a number"),
        ("pay", {"amount": "1", "method": "waive"}, "by cash or by card"),
        ("edit", {"expires": "soon"}, "Card expires: write the day"),
        ("edit", {"last_name": "", "was_last_name": "Lector"}, "Enter a last name"),
        ("edit", {"expires": "0030-01-01"}, "Card expires: write the whole year"),
        ("edit", {"birth_date": "2990-01-01"}, "is in the future"),
        ("edit", {"email": "jose.example.org"}, "E-mail: write an address"),
        ("pay", {"amount": "0,00"}, "more than 0"),
        ("check-out", {"item": "nobody"}, "The same account is still open"),
        ("check-in", {"item": "ada"}, "That is a patron's card"),
        ("check-out", {"item": "x" * 300}, "at most 255 characters"),
        ("place-hold", {"wanted": "1"}, "no such item"),
    ],
)
def test_bad_input_is_named(server, action, form, said):
    assert said in Clerk(server, "clerk").does(action, "jose", **form)


@pytest.mark.parametrize("kind", ["sip2", "ncip2"])
def test_behind_a_gateway_it_offers_what_the_backend_can_do(site, server, tmp_path, kind):
    site.load("patrons", f"barcode,last_name,library\n{kind},Remote,BR1")
    site.load("fees", f"patron,amount\n{kind},3.00")
    site.load("items", "barcode,record,library\nsecond,2,BR2")
    with Gateway(tmp_path, "head") as gateway:
        if kind == "ncip2":
            gateway.load("libraries", TABLES["libraries"])
        access = {"accounts": {"head": ACCOUNTS["head"]}}
        head = Clerk(
            gateway.in_process(backend=in_front_of(server, kind) | {"institution": "CONS"}, access=access),
            "head",
        )
        assert "Remote" in head.does("find", text=kind)
        assert "Checked out, due" in head.does("check-out", kind, item="dvorak")
        offered = head.offered(f"patron?card={kind}")
        assert {"Check in", "Renew", "Take payment", "Block the card"} <= offered
        assert not offered & {"Lists", "Lost", "Replace the card"}
        by_ncip = {"Register", "Edit details", "Set a PIN", "Waive this amount"}
        assert offered & by_ncip == (by_ncip if kind == "ncip2" else set())
        assert "Renewed" in head.does("renew", kind, item="dvorak")
        assert head.does("pay", kind, amount="1") == "Paid 1.00 USD"
        assert "Hold placed" in head.does("place-hold", kind, wanted="film")
        hold = head.page(f"patron?card={kind}").xpath(".//input[@name='hold']/@value")[0]
        assert "Hold cancelled" in head.does("cancel-hold", kind, hold=hold)
        assert "Back to the shelf" in head.does("check-in", item="dvorak")
        if kind == "sip2":  # NCIP's checkin does not say where it is
            assert "Send to BR2" in head.does("check-in", item="emma2")
        else:
            head.does("check-out", kind, item="second")
            assert "Back to the shelf at Second" in head.does("check-in", item="second")
            assert "User name" not in head.sees("register") + head.sees(f"edit?card={kind}")
            assert "takes none" in head.does("register", last_name="New", username="new")
            assert "Registered" in head.does("register", last_name="O'Néill", barcode="N 1/2", library="BR1")
            assert head.does("edit", "N 1/2", phone="555") == "Saved Phone"
            assert head.does("set-pin", "N 1/2", pin="2468") == "The new PIN is set"
            made = site.row("patrons", "N 1/2")
            assert (made.last_name, made.phone, bool(made.pin_hash)) == ("O'Néill", "555", True)
            assert head.does("waive", kind, amount="2") == "Waived 2.00 USD"
            assert head.does("erase", "N 1/2", confirmed="1") == "The patron is erased"
            assert "No patron has" in head.does("find", text="N 1/2")
        assert "Ada Reader Card ada" in head.does("check-out", kind, item="ada")
        assert "Override" not in head.does("check-out", "old", item="dvorak")
        assert "does not offer" in head.does("replace-card", kind, barcode="x")


def test_the_desk_tells_of_fines_statuses_and_volumes_and_keeps_the_rule_for_pins(branch):
    branch.add_account("head", "CONS", "staff")
    branch.load("items", "barcode,record,library,status,part\nemma1,1,BR1,,v.2\ntape,3,BR1,Damaged,")
    branch.load("loans", "item,patron,due\nbar,ada,2020-01-01")
    lending = {"fine_per_day": "0.10", "max_fine": "3.00"}
    with InProcessServer(branch, access={"accounts": {"head": ACCOUNTS["head"]}}, lending=lending) as server:
        head = Clerk(server, "head")
        assert "a fine of 3.00 USD was charged" in head.does("renew", "ada", item="bar")
        assert "Lending it clears that status" in head.does("check-out", "ada", item="tape")
        assert "no longer marked Damaged" in head.does(
            "check-out", "ada", item="tape", override="not_available"
        )
        assert "Emma, v.2" in head.does("place-hold", "ada", wanted="emma1")
        assert "Emma, v.2" in head.sees("patron?card=ada")
        assert "4 to 64" in head.does("set-pin", "ada", pin="1")
        assert "4 to 64" in head.does("register", last_name="New", barcode="new", pin="1")
