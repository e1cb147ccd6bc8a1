"""What a failed export or harvest leaves behind must not look like a success."""

import gzip

import pytest
from sites import book

from shelfwire import marc
from shelfwire.errors import DecodeError

RECORD = '<record><leader>00000nam a2200000 a 4500</leader><controlfield tag="001">1</controlfield></record>'
OAI = '<?xml version="1.0"?><OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"><request/>{}</OAI-PMH>'
SRU = '<zs:searchRetrieveResponse xmlns:zs="http://www.loc.gov/zing/srw/">{}</zs:searchRetrieveResponse>'
DIAGNOSTIC = (
    '<d:diagnostic xmlns:d="http://www.loc.gov/zing/srw/diagnostic/"><d:uri>info:srw/diagnostic/1/16</d:uri>'
    "<d:details>dc.x</d:details><d:message>Unsupported index</d:message></d:diagnostic>"
)
COMMANDS = [("import", "records"), ("marc", "convert", "--to", "json")]


@pytest.mark.parametrize("command", COMMANDS)
def test_an_empty_file_fails_and_an_empty_pipe_does_not(site, tmp_path, command):
    files = {"none": b"", "blank": b"\xef\xbb\xbf\r\n", "zeros": bytes(100_000), "packed": gzip.compress(b"")}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    marc.write([book("Emma")], tmp_path / "good", "marc")
    done = site.run(*command, *files, "good", cwd=tmp_path)
    assert (done.returncode, done.stderr.decode().splitlines()) == (
        1,
        [f"{name}: the file is empty" for name in files],
    )
    assert b"1 added" in done.stdout or b"Emma" in done.stdout
    assert site.run(*command, "-", stdin=b"").returncode == 0


@pytest.mark.parametrize("command", COMMANDS)
def test_a_servers_error_fails_the_command(site, command):
    done = site.run(*command, "-", stdin=OAI.format('<error code="badVerb"/>').encode())
    assert (done.returncode, done.stderr) == (
        1,
        b"stdin: the server answered with the OAI-PMH error badVerb\n",
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (OAI.format("<error code='badArgument'>No\n &lt;set&gt;</error>"), "badArgument: No <set>"),
        (OAI.format('<error code="noRecordsMatch"/><error code="badArgument"/>'), "badArgument"),
        (OAI.format(RECORD) + OAI.format('<error code="badResumptionToken"/>'), "badResumptionToken"),
        (SRU.format(f"<zs:diagnostics>{DIAGNOSTIC}</zs:diagnostics>"), "1/16: Unsupported index: dc.x"),
        (f"<diagnostics>{DIAGNOSTIC}</diagnostics>", "Unsupported index"),
    ],
)
def test_errors_and_diagnostics_are_named(text, said):
    with pytest.raises(DecodeError, match=said):
        list(marc.read(text.encode()))


@pytest.mark.parametrize(
    ("instead", "said"),
    [(DIAGNOSTIC, "Unsupported index"), ("<dc><title>Emma</title></dc>", "not in MARCXML")],
)
def test_a_record_that_the_server_replaced_is_refused(instead, said):
    records = (f"<zs:record><zs:recordData>{data}</zs:recordData></zs:record>" for data in (instead, RECORD))
    problems = []
    assert len(list(marc.read(SRU.format("".join(records)).encode(), on_problem=problems.append))) == 1
    assert [(problem.lost, said in problem.message) for problem in problems] == [(True, True)]


@pytest.mark.parametrize(
    "text",
    [
        OAI.format('<error code="noRecordsMatch">Nothing is new</error>'),
        OAI.format('<ListRecords><record><header status="deleted"/></record></ListRecords>'),
        SRU.format("<zs:numberOfRecords>0</zs:numberOfRecords>"),
    ],
)
def test_an_answer_of_no_records_is_no_error(text):
    assert list(marc.read(text.encode(), strict=True)) == []
