import re

from support import ROOT, run


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_ill_toolkits_examples_run():
    assert examples("ill-toolkit.md")
    for example in examples("ill-toolkit.md"):
        exec(example, {})


def test_the_test_kits_examples_pass_in_a_project_of_their_own(tmp_path):
    found = examples("testing.md")
    assert len(found[0].splitlines()) <= 10
    for number, example in enumerate(found):
        (tmp_path / f"test_{number}.py").write_text(example)
    done = run("pytest", "-q", "-W", "error", cwd=tmp_path)
    assert (done.returncode, f"{len(found)} passed".encode() in done.stdout) == (0, True), (
        done.stdout.decode()
    )
