"""Closed days, rules by library and location, and loans by the hour. The clock starts on Monday 1 March."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import msgspec
import pytest
from brokers import Broker
from desks import ADA, BR1, BR2, JOSE, KID, reason
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from sites import InProcessServer
from support import eventually

from shelfwire.circulation import Reason, Wanted
from shelfwire.config.lending import Lending
from shelfwire.store.closed_days import Calendar

EMMA = Wanted(item="emma1")
HEADER = "library,from,until,weekday\n"
DAYS = st.dates(date(2027, 1, 1), date(2027, 4, 1))


@given(
    st.lists(st.tuples(DAYS, DAYS).map(sorted)),
    st.sets(st.integers(0, 6), max_size=6),
    DAYS,
    st.integers(0, 40),
)
def test_the_calendar_agrees_with_counting_day_by_day(runs, weekdays, start, count):
    calendar = Calendar(
        [SimpleNamespace(first_day=first, last_day=last, weekday=None) for first, last in runs]
        + [SimpleNamespace(weekday=weekday) for weekday in weekdays]
    )
    days = (start + timedelta(number) for number in range(500))
    open_days = [
        day for day in days if day.weekday() not in weekdays and not any(a <= day <= b for a, b in runs)
    ]
    assert calendar.next_open(start) == open_days[0]
    assert calendar.after(start, count) == [start, *(day for day in open_days if day > start)][count]
    assert calendar.count_open(start, count) == sum(day < start + timedelta(count) for day in open_days)


def test_due_dates_fines_and_the_hold_shelf_skip_closed_days(library, with_rules, clock):
    library.load("closures", HEADER + "CONS,,,Sunday\nBR1,2027-03-22,2027-03-27,\nBR1,2027-04-19,,")
    backend = with_rules(grace_days=2)
    assert backend.checkout(BR1, ADA, "emma1").due.isoformat() == "2027-03-29T23:59:59-04:00"
    assert backend.checkout(BR2, ADA, "emma2").due.date() == date(2027, 3, 22)
    assert backend.checkout(replace(BR1, due=datetime(2027, 3, 7, 12)), ADA, "film").due.day == 7
    assert backend.renew(BR1, ADA, EMMA).due.date() == date(2027, 4, 20)
    backend.checkout(replace(BR1, due=datetime(2027, 3, 19, 12)), ADA, "bar")
    backend.checkout(replace(BR1, due=datetime(2027, 3, 19, 12)), ADA, "dvorak")
    backend.place_hold(BR1, KID, Wanted(item="dvorak"))
    clock.advance(days=28)  # open since the 19th: the 20th and the 29th
    assert backend.checkin(BR1, "bar").fine == 0
    clock.advance(days=1)
    returned = backend.checkin(BR1, "dvorak")
    assert (returned.fine, returned.hold.expires.date()) == (Decimal("0.30"), date(2027, 4, 7))


@pytest.mark.parametrize(
    "rows", ["BR1,2020-01-01,9999-12-31,", "\n".join(f"CONS,,,{day}" for day in range(7))]
)
def test_a_library_that_never_opens_keeps_its_dates_and_charges_nothing(library, backend, clock, rows):
    library.load("closures", HEADER + rows)
    assert backend.checkout(BR1, ADA, "dvorak").due.day == 22
    backend.place_hold(BR1, KID, Wanted(item="dvorak"))
    clock.advance(days=31)
    returned = backend.checkin(BR1, "dvorak")
    assert (returned.fine, returned.hold.expires.date()) == (0, date(2027, 4, 8))


def test_a_running_backend_learns_of_a_closure(library, backend):
    def due():
        backend.checkin(BR1, "emma1")
        return backend.checkout(BR1, ADA, "emma1").due.day

    assert due() == 22
    library.load("closures", "library,weekday\nCONS,Mon")
    eventually(lambda: due() == 23, 10)


def test_which_rule_wins():
    rules = [
        {"location": "reserves", "loan_hours": 2},
        {"type": "dvd", "library": "br1", "loan_days": 3},
        {"type": "dvd", "loan_days": 7},
        {"group": "Staff", "loan_days": 90},
        {"library": "BR1", "loan_days": 14},
        {"library": "CONS", "loan_hours": 48},
    ]
    lending = msgspec.convert({"rules": rules}, Lending)

    def period(group, type, location, *libraries):
        policy = lending.policy(group, type, location, libraries)
        return f"{policy.loan_hours} hours" if policy.loan_hours else policy.loan_days

    assert period("", "book", None, "ELSEWHERE") == 21
    assert period("", "book", None, "BR2", "CONS") == "48 hours"
    assert period("", "book", None, "BR1", "CONS") == 14
    assert period("staff", "book", None, "BR1", "CONS") == 90
    assert period("staff", "dvd", None, "BR2", "CONS") == 7
    assert period("staff", "dvd", None, "BR1", "CONS") == 3
    assert period("staff", "dvd", "Reserves", "BR1", "CONS") == "2 hours"


@pytest.mark.parametrize(
    ("rule", "words"),
    [({"loan_days": 1, "loan_hours": 2}, "not both"), ({"location": "A", "max_holds": 1}, "a location")],
)
def test_a_rule_that_makes_no_sense_is_refused(rule, words):
    with pytest.raises(msgspec.ValidationError, match=words):
        msgspec.convert({"rules": [rule]}, Lending)


def test_terms_go_by_the_lending_library_and_limits_by_the_patrons(with_rules, clock):
    backend = with_rules(
        rules=[
            {"library": "BR2", "loan_days": 1, "fine_per_day": "1.00", "renewals": 0, "max_loans": 1},
            {"location": "media", "max_loans": 1},
        ]
    )
    assert backend.checkout(BR2, ADA, "emma1").due.day == 2
    assert backend.patron(BR1, ADA).not_renewable == {"emma1"}
    assert reason(backend.renew, BR1, ADA, EMMA) == Reason.NO_RENEWALS_LEFT
    backend.checkout(BR2, ADA, "film")
    assert reason(backend.checkout, BR1, ADA, "tape") == Reason.TOO_MANY_LOANS
    assert backend.checkout(BR1, JOSE, "bar").due.day == 22
    assert reason(backend.checkout, BR1, JOSE, "dvorak") == Reason.TOO_MANY_LOANS
    clock.advance(days=3)
    assert backend.checkin(BR1, "emma1").fine == 2


def test_a_loan_by_the_hour(library, with_rules, clock):
    library.load("closures", HEADER + "BR1,2027-03-03,,")
    backend = with_rules(rules=[{"location": "Stacks", "loan_hours": 3}, {"type": "dvd", "loan_hours": 30}])
    assert backend.checkout(BR1, ADA, "emma1").due.isoformat() == "2027-03-02T01:00:00-05:00"
    assert backend.checkout(BR1, ADA, "film").due.isoformat() == "2027-03-04T23:59:59-05:00"
    assert backend.renew(BR1, ADA, EMMA).due.isoformat() == "2027-03-02T04:00:00-05:00"
    backend.checkout(BR1, ADA, "bar")
    backend.checkout(BR1, KID, "emma2")
    clock.advance(hours=3)
    assert backend.checkin(BR1, "emma2").fine == 0
    clock.advance(minutes=1)
    assert backend.checkin(BR1, "bar").fine == Decimal("0.10")
    clock.advance(hours=35)  # noon on the closed day
    assert backend.checkout(BR1, ADA, "bar").due.isoformat() == "2027-03-03T15:01:00-05:00"
    clock.advance(days=1)
    assert backend.checkin(BR1, "emma1").fine == Decimal("0.20")
    clock.now = clock.now.replace(day=14, hour=0)  # the clocks go forward at two
    assert backend.checkout(BR1, KID, "emma1").due.isoformat() == "2027-03-14T04:01:00-04:00"


def test_every_protocol_gives_an_hourly_loans_time(branch):
    branch.add_account("broker", "BR1", "partner")
    with InProcessServer(branch, lending={"loan_hours": 2}) as server:
        broker, zone = Broker(server, to="BR1"), ZoneInfo("America/New_York")
        earliest = datetime.now(UTC).replace(microsecond=0) + timedelta(hours=2)
        on_the_wall = server.client().checkout("ada", "emma1").due_date.replace(tzinfo=None)
        in_ncip = broker.do("CheckOutItem", User="ada", Item="bar").text("DateDue")
        in_rest = broker.web.post("/CheckOutItem/film", json={"UserId": "ada"}).json()["DateDue"]
    dues = [loan.due for loan in branch.rows("loans")]
    assert earliest <= min(dues) <= max(dues) <= datetime.now(UTC) + timedelta(hours=2)
    assert on_the_wall == dues[0].astimezone(zone).replace(tzinfo=None)
    assert list(map(datetime.fromisoformat, [in_ncip, in_rest])) == dues[1:]
