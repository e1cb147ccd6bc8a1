"""The rows' declared types are those of their queries, and a patron's fields reach the store."""

from datetime import date, datetime
from decimal import Decimal
from typing import get_args

import pytest
import sqlalchemy as sa
from desks import BR1
from msgspec import Struct
from msgspec.structs import asdict, fields, replace

from shelfwire.circulation import Card, Patron
from shelfwire.circulation.model import PATRON_DATES, PATRON_DETAILS
from shelfwire.store import lending, lending_rows, tables
from shelfwire.store.prepared import Prepared, PreparedIn

MAKERS = {lending._item_row: lending_rows.ItemRow, lending._patron_row: lending_rows.PatronRow}
# Whether a computed column can be null is not something that SQLAlchemy knows.
COMPUTED_AND_NULLABLE = {"location", "held_until"}


def typed_queries():
    for name, query in vars(lending).items():
        query = query._statements[0] if isinstance(query, PreparedIn) else query
        if isinstance(query, Prepared) and query._make_row:
            yield pytest.param(query._statement, MAKERS.get(query._make_row, query._make_row), id=name)
    row = lending_rows.RequestRow
    yield pytest.param(lending_rows.select_row(row, tables.requests), row, id="requests")


def outer_joined(source):
    if not isinstance(source, sa.Join):
        return set()
    return outer_joined(source.left) | ({source.right} if source.isouter else set())


def type_of(label, optional_tables):
    column = label.element
    is_stored = isinstance(column, sa.Column)
    own_types = {tables.Moment: datetime, tables.Money: Decimal}
    kind = own_types.get(type(column.type)) or column.type.python_type
    if is_stored and (column.nullable or column.table in optional_tables):
        return kind | None
    return kind | None if not is_stored and label.name in COMPUTED_AND_NULLABLE else kind


@pytest.mark.parametrize(("statement", "row"), list(typed_queries()))
def test_each_field_has_its_columns_type(statement, row):
    columns, optional = statement.selected_columns, outer_joined(statement.get_final_froms()[0])
    for field in fields(row):
        inner = (*get_args(field.type), field.type)[0]
        if not issubclass(inner, Struct):
            assert field.type == type_of(columns[field.name], optional), field.name
            continue
        assert field == fields(row)[-1]
        for part in fields(inner):
            if (inner, part.name) != (Patron, "library"):
                name = tables.PATRON_COLUMNS.get(part.name, part.name)
                assert part.type == type_of(columns[f"{field.name}_{name}"], ()), part.name


def test_every_field_of_a_patron_is_stored_and_can_be_changed(backend):
    def patron(day):
        values = {
            name: date(2000, 1, day) if name in PATRON_DATES else f"{name} {day}" for name in PATRON_DETAILS
        }
        return Patron(barcode="new", **values | {"library": "BR1"})

    staff = replace(BR1, role="staff")
    assert asdict(backend.create_patron(staff, patron(1))) == asdict(patron(1))
    assert asdict(backend.update_patron(staff, Card("new"), asdict(patron(2)))) == asdict(patron(2))
