import re

import pytest
from conftest import ROOT, script


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_run_in_order(page, binary, cli):
    parts, examples = ["import subprocess, warnings", "warnings.simplefilter('error', UserWarning)"], 0
    for language, block in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", (ROOT / page).read_text()):
        if language == "python":
            parts.append(block)
            examples += 1
        for line in re.findall(r"(?m)^\$ resolvent (.*)", block):
            parts.append(f"subprocess.run({[str(binary), *line.split()]!r}, check=True)")
    script("\n".join(parts))
    assert examples > 0
