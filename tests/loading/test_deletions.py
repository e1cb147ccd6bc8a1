import pytest
import stock
from sites import book

from shelfwire import marc
from shelfwire.loading import record_rows, record_writer


def numbered(title, number="n1", status="n"):
    record = book(title, marc.Field("001", data=number))
    if not title:
        record.remove("245")
    record.leader = f"00000{status}{record.leader[6:]}"
    return record


def outcomes(site, records, **options):
    return [(one.outcome, one.id) for one in site.add_records(records, **options)]


def deleted(site):
    return [row.id for row in site.rows("records") if row.deleted_at]


@pytest.mark.parametrize(("title", "match"), [("Emma", None), ("EMMA.", None), ("", None), ("Other", "001")])
def test_a_deletion_finds_its_record_and_the_record_can_come_back(site, title, match):
    live, deletion = numbered("Emma"), numbered(title, status="d")
    assert outcomes(site, [live, numbered("Kept", "n2"), deletion], match=match)[-1] == ("deleted", 1)
    assert outcomes(site, [deletion], match=match) == [("unchanged", 1)]
    stock.catch_up(site)
    assert (deleted(site), stock.found(stock.catalog(site), "*")) == ([1], [2])
    assert outcomes(site, [numbered("Emma, revised") if match else live], match=match) == [("replaced", 1)]
    stock.catch_up(site)
    assert (deleted(site), stock.found(stock.catalog(site), "emma")) == ([], [1])


def test_a_control_number_alone_deletes_no_other_title(site):
    assert outcomes(site, [numbered("Emma"), numbered("Kindred", status="d"), numbered("Dawn")]) == [
        ("added", id) for id in (1, 2, 3)
    ]
    assert outcomes(site, [numbered("", status="d")]) == [("refused", 0)]
    assert deleted(site) == [2]


def test_an_id_from_the_record_names_what_is_deleted(site):
    with site.store.writing(bulk=True) as db:
        steps = [numbered("Emma"), numbered("", "other", "d"), numbered("New")]
        done = record_writer.save(db, [record_rows.prepare(record, 7) for record in steps])
    assert [one[:2] for one in done] == [("added", 7), ("deleted", 7), ("replaced", 7)]


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("loans", "item,patron,due\nemma2,ada,2099-01-01"),
        ("items", "barcode,record,library,status\nx,1,BR1,Checked out"),
    ],
)
def test_a_record_with_an_item_on_loan_is_never_dropped(branch, tmp_path, table, text):
    branch.load(table, text)
    records = [book("Emma"), book("Metropolis")]
    for record in records:
        record.leader = "00000d" + record.leader[6:]
    marc.write(records, tmp_path / "gone.mrc")
    done = branch.run("import", "records", tmp_path / "gone.mrc")
    assert (done.returncode, done.stdout) == (
        1,
        b"records: 0 added, 0 replaced, 0 unchanged, 1 refused, 1 deleted\n",
    )
    assert b"record 1 has items on loan" in done.stderr
    assert deleted(branch) == [3]
