import pytest

LINES = [
    ["1", "Nature, weekly; and more", "http://example.org/1", "0028-0836", "1476-4687"],
    ["2", 'Revue "Économie"', "https://example.org/2", "", "1234-5678"],
    ["3", "Title", "https://example.org/3", "", ""],
]
TEXT = "".join("\t".join(line) + "\n" for line in LINES)


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        ("Our feeds\n\n" + "".join(f"\t{line}" for line in TEXT.splitlines(True))).encode(),
        ("TicTocID\tTitle\tURL\tissn\teissn\n" + TEXT).encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("\t\t\n", "\n").replace("0028-0836", "280836").encode("cp1252"),
    ],
)
def test_the_list_loads_however_it_was_saved(branch, data):
    assert branch.load("journals", data).added == 3
    assert branch.load("journals", data).unchanged == 3
    assert [list(row[1:6]) for row in branch.rows("journals")] == LINES


def test_bad_rows_are_named_and_nothing_is_stored(branch):
    outcome = branch.try_table(
        "journals", TEXT + "4\tEvil\tjavascript:alert(1)\t\t\n5\tOdd\thttp://example.org\tsoon\t\n"
    )
    assert [(fault.row, fault.column) for fault in outcome.faults] == [(4, "url"), (5, "issn")]
    assert branch.rows("journals") == []
