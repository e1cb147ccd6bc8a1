"""Every example in the README and the manual, run as its reader would, against the demo."""

import gzip
import io
import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import openpyxl
import pytest
from sites import Server, book, certified
from support import ROOT, clean_environment, eventually, program, run, script

from shelfwire import config, ill, marc, ncip
from shelfwire.backends.remote import profiles
from shelfwire.catalog import fieldmap
from shelfwire.server.http import front

PAGES = {path.name: path.read_text() for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
# Output, a diagram or a page's markup. The rest are run.
SHOWN_ONLY = ("text", "html")

# What a reader does by hand. `make` and `pip` are how this test came to run.
HANDS = """
set -eo pipefail
make() { :; }
pip() { :; }
curl() {
    local words=() before
    for word; do
        [[ $before =~ ^(-u|--user)$ ]] && word+=:demo
        words+=("$word") before=$word
    done
    command curl --silent --show-error --fail-with-body --noproxy '*' "${words[@]}"
}
shelfwire() {
    case "$1 $2" in
    "account add" | "account password") echo demo | command shelfwire "$@" --password-stdin ;;
    serve*) command shelfwire serve --http :0 --sip2 :0 --ill :0 2>serving & server=$!
        until grep -qs listening serving; do kill -0 $server; sleep 0.1; done
        WEB=$(grep -o 'HTTP on .*' serving | cut -c9-)
        trap 'kill $server; wait $server' EXIT ;;
    *) command shelfwire "$@" ;;
    esac
}
"""


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", PAGES[page])


def having(language, *others_have_their_own_test):
    return [page for page in PAGES if blocks(page, language) and page not in others_have_their_own_test]


def workbook(text):
    made, file = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        made.active.append(line.split(","))
    made.save(file)
    return file.getvalue()


def readers_files():
    marc.write([book("Emma")], records := io.BytesIO())
    lookup = ncip.Message(
        "LookupItem", {"ItemId": {"ItemIdentifierValue": "31001"}, "ItemElementType": "Location"}
    )
    items, namespace = "barcode,library,record\n31001,MAIN,1", {}
    exec(blocks("ill-toolkit.md", "python")[0], namespace)
    return {
        **dict.fromkeys(["catalogue.mrc", "anything"], records.getvalue()),
        **dict.fromkeys(["catalogue.mrc.gz", "export.mrc.gz"], gzip.compress(records.getvalue())),
        **dict.fromkeys(["message.txt", "messages.txt"], "9900802.00AY1AZFCA0\r"),
        "sip.log": "Jan  4 10:15:00 ils acs[7]: INPUT MSG: '9900802.00AY1AZFCA0'\n",
        "libraries.csv": "code,name\nMAIN,Central Library",
        "items.csv": items,
        "items.xlsx": workbook(items),
        "patrons.csv": "barcode,pin,last_name,library\n2001,1234,Reader,MAIN\n2002,,Lector,MAIN",
        "loans.csv": "item,patron,due\n31001,2001,2099-01-01",
        "holds.csv": "patron,pickup,record\n2002,MAIN,1",
        "fees.csv": "patron,amount\n2001,1.50",
        "locations.csv": "id,library,name\n227,MAIN,Stacks",
        "feeds.txt": "7\tNature\thttps://feeds.example.org/nature\t0028-0836\t",
        "isbns.txt": "0-13-699900-X\n",
        "request.xml": ncip.encode(lookup, 2, agency="MAIN"),
        "shipped.ber": ill.encode(namespace["shipped"], "biblio"),
        "oils_sip.xml": """<acsconfig>
            <listeners><service port="127.0.0.1:6001/tcp" transport="RAW"/></listeners>
            <accounts><login id="sorter" password="secret" institution="MAIN"/></accounts></acsconfig>""",
    }


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    with Server([script("shelfwire"), "demo"], folder, {"TMPDIR": str(folder)}) as server:
        yield server


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """The reader's folder."""
    for name, content in readers_files().items():
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    (tmp_path / "shelfwire-data").mkdir()
    monkeypatch.chdir(tmp_path)
    return tmp_path


def here(text, demo):
    """With the demo's own ports, and no host but this one."""
    text = re.sub(r"ils.example.org:6001|127.0.0.1:6001", f"127.0.0.1:{demo.port}", text)
    text = text.replace('"127.0.0.1", 6001', f'"127.0.0.1", {demo.port}').replace("/var/log/", "")
    return re.sub(r"http://127.0.0.1:8080|https://catalog.example.org", demo.origin, text)


def prepared(page, commands, demo, desk):
    """What the page takes for granted."""
    settings = desk / "shelfwire-data/shelfwire.toml"
    if page == "gateway.md":
        own = here(blocks(page, "toml")[0], demo).replace('"gateway"', '"kiosk"').replace("secret", "demo")
        settings.write_text(own)
        return commands.replace(demo.origin, "http://'$WEB'").replace(
            "curl http://'$WEB'", "curl http://$WEB"
        )
    if page == "ill-toolkit.md":
        loan = "<serviceInfo><serviceType>Loan</serviceType></serviceInfo></request>"
        (desk / "request.xml").write_text(
            front.ISO_18626.format(day="2027-01-04").replace("</request>", loan)
        )
    if page == "ill.md":
        settings.write_text(blocks(page, "toml")[0])  # no server runs, so nothing is sent
    if page in ("ill.md", "settings.md", "search.md", "deployment.md", "ncip-server.md", "lending.md"):
        steps = ["records catalogue.mrc", "libraries libraries.csv", "patrons patrons.csv"]
        (desk / "libraries.csv").write_text("code,name\nMAIN,Central\nCONS,All\nBR1,First")
        commands = "".join(f"shelfwire import {step}\n" for step in steps[page == "settings.md" :]) + commands
    if page == "settings.md":
        commands = commands.replace("account token broker", "account token kiosk1")
    if page == "privacy.md":
        (desk / "shelfwire-data/audit").mkdir()
        line = blocks(page, "json")[0]
        (desk / "shelfwire-data/audit/day.jsonl").write_text(
            line + line.replace("wrong_pin", "outcome_unknown")
        )
    return commands


@pytest.mark.parametrize("page", having("sh", "gateway-tour.md"))
def test_the_commands_work(page, demo, desk):
    commands = prepared(page, here("".join(blocks(page, "sh")), demo), demo, desk)
    for name in {"curl", "zoomsh"} & set(commands.split()):
        program(name)
    env = clean_environment(PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    done = subprocess.run(["bash", "-c", HANDS + commands], env=env, capture_output=True, timeout=200)
    assert (done.returncode, b"Traceback" in done.stderr) == (0, False), (done.stdout[-2000:], done.stderr)


def test_the_tour_of_the_gateway_prints_what_its_comments_say(tmp_path):
    start, page = blocks("gateway-tour.md", "text")[0].split(), "".join(blocks("gateway-tour.md", "sh"))
    program("curl")
    env = clean_environment(PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    with Server([script("shelfwire"), *start[1:]], tmp_path, {}) as demo:
        lines = here(page, demo).splitlines()
        preamble = "\n".join([*lines[:3], "curl() { command curl --noproxy '*' \"$@\"; }", "exec 2>&1"])

        def output_of(line):
            command = ["bash", "-c", f"{preamble}\n{line}"]
            return subprocess.run(
                command, env=env, cwd=tmp_path, capture_output=True, text=True, timeout=60
            ).stdout

        for line in lines[3:]:
            promised = line.partition("  # ")[2].split(", ")[0]
            if promised:  # a busy machine may need longer than the page's pauses
                eventually(lambda line=line, promised=promised: promised in output_of(line))
            else:
                assert output_of(re.sub(r"; sleep \d", "", line)) == ""


@pytest.mark.parametrize("page", having("python", "testing.md"))
def test_the_python_runs(page, demo, desk):
    with demo.client(password="demo") as kiosk:
        for example in blocks(page, "python"):
            kiosk.checkin("31001")
            exec(here(example, demo), names := {})
            assert "loan" not in names or names["loan"].ok
        kiosk.checkin("31001")


def test_the_test_kits_examples_pass_in_a_project_of_their_own(tmp_path):
    found = blocks("testing.md", "python")
    assert len(found[0].splitlines()) <= 10
    for number, example in enumerate(found):
        (tmp_path / f"test_{number}.py").write_text(example)
    slow_to_load = ["-pno:faker", "-pno:schemathesis", "-pno:hypothesispytest"]
    done = run("pytest", "-q", "-W", "error", *slow_to_load, cwd=tmp_path)
    assert (done.returncode, f"{len(found)} passed".encode() in done.stdout) == (0, True), (
        done.stdout.decode()
    )


@pytest.mark.parametrize("page", having("toml"))
def test_the_settings_are_taken(page, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", clean_environment())
    for example in blocks(page, "toml"):
        (file := tmp_path / "example.toml").write_text(example)
        tables = tomllib.loads(example)
        if "project" in tables:
            assert list(tables["project"]["entry-points"]) == ["shelfwire.authenticators"]
        elif "like" in tables:
            assert profiles.load(str(file)).ncip_version == 2
        elif "keyword" in tables:
            (tmp_path / "shelfwire.toml").write_text('catalog.fields = "example.toml"')
            assert fieldmap.load(config.load(str(tmp_path))).searched("keyword|donor")
        else:
            assert config.load(str(tmp_path), [str(file)]) != config.load(str(tmp_path))


def test_the_json_is_read():
    assert (
        ncip.from_json(json.loads(blocks("ncip.md", "json")[0])).text("UserId/UserIdentifierValue") == "2001"
    )
    assert having("json") == ["ncip.md", "privacy.md"]


def test_the_unit_and_the_balancer_are_sound(tmp_path):
    unit = dict(line.split("=", 1) for line in blocks("deployment.md", "ini")[0].splitlines() if "=" in line)
    with Server([script("shelfwire"), *unit["ExecStart"].split()[1:]], tmp_path, {}) as server:
        assert server.web().get("/health").is_success
    certified(tmp_path)
    (tmp_path / "haproxy.cfg").write_text(
        blocks("deployment.md", "haproxy")[0].replace("/etc/haproxy", str(tmp_path))
    )
    done = subprocess.run([program("haproxy"), "-c", "-f", tmp_path / "haproxy.cfg"], capture_output=True)
    assert (done.returncode, b"WARNING" in done.stderr) == (0, False), done.stderr


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere_and_no_example_goes_untried(page):
    assert set(re.findall(r"(?m)^```(\w+)", PAGES[page])) <= {
        "sh",
        "python",
        "toml",
        "json",
        "ini",
        "haproxy",
        *SHOWN_ONLY,
    }
    folder = ROOT if page == "README.md" else ROOT / "docs"
    for target, place in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        assert (folder / target).exists(), target
        headings = re.findall(r"(?m)^#+ (.*)", PAGES.get(Path(target or page).name, ""))
        assert not place or place in [
            re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings
        ], place
