"""The marks, guards and count of skips that `make quick`, `make test` and CI rely on."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import ROOT, program, run, shared

TESTS = """
import pytest
from hypothesis import given, settings, strategies
from sites import Site
from support import program, shared

@pytest.fixture
def served(tmp_path):
    return Site(tmp_path).serve()

def sample():
    return shared("marc")

def test_slow_by_its_fixture(served): assert False
def test_slow_by_its_call(tmp_path): assert not Site(tmp_path).run("--version")
def test_hidden_process(): assert __import__("os").system("true") == 0
def test_program(): program("no-such-program")

@pytest.mark.parametrize("number", range(3))
def test_sample(number): sample()

tried = []

@settings(max_examples=1000)
@given(strategies.integers())
def test_property(number):
    tried.append(number)
    assert len(tried) <= 15
"""


def test_a_quick_run_leaves_out_slow_tests_notices_a_hidden_one_and_counts_its_skips(tmp_path):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "tests").mkdir()
    for helper in (ROOT / "tests").glob("[!t]*.py"):
        shutil.copy(helper, tmp_path / "tests")
    (tmp_path / "tests/test_some.py").write_text(TESTS)
    done = run("pytest", "--quick", cwd=tmp_path, env={"SHELFWIRE_TEST_SHARED": str(tmp_path / "absent")})
    said = done.stdout.decode()
    assert "1 failed, 1 passed, 4 skipped, 2 deselected" in said, said
    assert "this quick test started a process; give it @pytest.mark.slow" in said
    assert "    3  needs the samples in ../shared\n    1  needs the program no-such-program\n" in said


@pytest.mark.parametrize("find", [shared, program])
def test_nothing_from_outside_is_asked_for_where_a_test_cannot_skip(find):
    with ThreadPoolExecutor(1) as thread, pytest.raises(RuntimeError, match="only there can it skip"):
        thread.submit(find, "sh").result()
