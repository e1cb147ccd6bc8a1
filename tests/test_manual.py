import re

import pytest
from support import ROOT


@pytest.mark.parametrize("page", ["ill-toolkit.md"])
def test_the_examples_run(page):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})
