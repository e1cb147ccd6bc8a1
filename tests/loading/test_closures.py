"""The closures table."""

from datetime import date

import pytest

HEADER = "library,from,until,weekday,note\n"


def test_loading_closures_again_adds_nothing(library):
    text = (
        HEADER
        + "cons,2027-12-24,2027-12-26,,Yule\nBR1,2027-05-03,,,A\nBR1,2027-05-03,2027-05-03,,B\nBR2,,,Mon,"
    )
    assert [tuple(library.load("closures", text))[:3] for _ in range(2)] == [(3, 0, 0), (0, 0, 3)]
    assert library.load("closures", text.replace("Yule", "Christmas"))[:3] == (0, 1, 2)
    assert [(row.first_day, row.last_day, row.weekday, row.note) for row in library.rows("closures")] == [
        (date(2027, 12, 24), date(2027, 12, 26), None, "Christmas"),
        (date(2027, 5, 3), date(2027, 5, 3), None, "A; B"),
        (None, None, 0, ""),
    ]


def test_the_spellings_of_a_weekday(branch):
    spellings = ["Monday", "1", "TUES.", "Weds", "Thurs", "fr", "Saturdays", "every Sunday", "7", "0"]
    outcome = branch.try_table(
        "closures", "Branch,Day of week\n" + "".join(f"BR1,{day}\n" for day in spellings)
    )
    assert [row.weekday for row in branch.rows("closures")] == list(range(7))
    assert ["1 for Monday" in remark for remark in outcome.remarks] == [True]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("BR9,,,Sun,", "no library BR9"),
        ("BR1,,,S,", "not a weekday"),
        ("BR1,,,8,", "not a weekday"),
        ("BR1,,,Sat Sun,", "a row of its own"),
        ("BR1,2027-01-02,2027-01-01,,", "before the first day"),
        ("BR1,2027-01-02,,Sun,", "not both"),
        ("BR1,,2027-01-02,,", "needs a first day"),
        ("BR1,2027-02-30,,,", "no day in the calendar"),
    ],
)
def test_a_bad_closure_says_why(branch, row, words):
    outcome = branch.try_table("closures", f"{HEADER}BR1,,,Sun,\n{row}")
    assert [words in str(fault) for fault in outcome.faults] == [True]
    assert branch.rows("closures") == []
