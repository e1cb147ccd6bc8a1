"""A pytest plug-in that sorts the tests for `make quick` and CI, and counts the skips by reason."""

import sys
from collections import Counter

import pytest
from hypothesis import is_hypothesis_test, settings
from reach import reached_by

# A test gets the mark if it, a fixture of its or a helper of theirs mentions one of the names.
MARKS = {
    "slow": {
        "subprocess",
        "ctypes",  # it starts a process to find a library
        "playwright.sync_api.sync_playwright",
        "databases.new_database",
        "marc_samples.catalogue_files",  # 25,000 records
    },
    "samples": {"support.shared"},
}
QUICK_EXAMPLES = 15

# The audit events that make a test slow, and those of the test that is running.
_SLOW_EVENTS = {
    "subprocess.Popen": "started a process",
    "os.fork": "forked a process",
    "os.posix_spawn": "started a process",
    "os.system": "started a process",
    "databases.new_database": "used PostgreSQL",
}
_slow_deeds = []


def _note_slow_event(event, arguments):
    if event in _SLOW_EVENTS:
        _slow_deeds.append(_SLOW_EVENTS[event])


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out slow tests, and try few examples")


def pytest_configure(config):
    sys.addaudithook(_note_slow_event)


@pytest.hookimpl(tryfirst=True)  # before -m chooses by the marks
def pytest_collection_modifyitems(config, items):
    for item in items:
        reached = reached_by(item)
        for mark, names in MARKS.items():
            if reached & names:
                item.add_marker(mark)
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
        for test in filter(is_hypothesis_test, {item.function for item in items}):
            # A profile would not do, since a test's own @settings overrides it.
            given = test._hypothesis_internal_use_settings
            test._hypothesis_internal_use_settings = settings(
                given, max_examples=min(given.max_examples, QUICK_EXAMPLES)
            )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    _slow_deeds.clear()
    return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Fail a test that turned out to be slow in a way that its code did not show."""
    result = yield
    if _slow_deeds and not item.get_closest_marker("slow"):
        pytest.fail(f"this quick test {_slow_deeds[0]}; give it @pytest.mark.slow", pytrace=False)
    return result


def pytest_terminal_summary(terminalreporter):
    reports = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in reports)
    if reasons:
        terminalreporter.section("skips by reason")
    for reason, count in reasons.most_common():
        terminalreporter.line(f"{count:5}  {reason}")
