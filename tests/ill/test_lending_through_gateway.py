"""Shipping a copy whose checkout another library system refuses without saying who has it."""

from datetime import UTC, datetime

import pytest
from gateways import backend_for

from shelfwire.circulation import Refused
from shelfwire.config.ill import Ill
from shelfwire.interlending.ils_adapter import IlsAdapter
from shelfwire.interlending.model import Terms, Transaction
from shelfwire.interlending.partners import Partners
from shelfwire.testing import Server


def test_a_copy_that_is_out_is_shipped_only_if_the_partner_has_it():
    now = datetime.now(UTC)
    request = Transaction(
        role="responder", partner="B", reference="1", terms=Terms(), created=now, changed=now
    )
    with Server(imitate="folio-without-pins") as ils:
        for card, item in (("ILL-B", "theirs"), ("ada", "taken")):
            ils.add_patron(card)
            ils.add_item(item)
            ils.add_loan(card, item)
        login = {
            "username": "test",
            "password": "test",
            "institution": "MAIN",
            "profile": "folio",
            "timeout": 40,
        }
        with backend_for({"kind": "sip2", "address": f"127.0.0.1:{ils.sip2_port}"} | login) as backend:
            adapter = IlsAdapter(backend, Partners(Ill()), None, None)
            with pytest.raises(Refused):
                adapter.lend(request, "taken", None)
            assert not request.is_out
            assert adapter.lend(request, "theirs", None) and request.is_out
