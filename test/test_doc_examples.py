"""Every Python example in the README and the docs runs. A page's examples form one script."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.sim_laws import sim_law

from eddpc_ros.logs.formats.csv.writer import write_csv
from eddpc_sim import collect

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^( *)```(?:python3?|py) *\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def script(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return "\n".join(re.sub(f"(?m)^{indent}", "", code) for indent, code in blocks)


PAGES = [
    page for page in sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")]) if script(page)
]


def test_the_examples_are_found():
    assert "AltitudeController.from_file" in script(ROOT / "docs/python-api.md")
    assert ROOT / "docs/python-api.md" in PAGES


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, tmp_path):
    sim_law().save(tmp_path / "law.json")
    write_csv(tmp_path / "flight.csv", collect().columns)
    (tmp_path / "example.py").write_text(script(page), encoding="utf-8")
    run = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
