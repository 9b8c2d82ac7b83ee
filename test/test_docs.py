"""The manual's examples run, and its tables and links agree with the code."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("config/models/*.md")]
TOOL = runpy.run_path(str(ROOT / "tools/write_docs.py"))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh")], ids=lambda p: p.name)
def test_commands_run(page, tmp_path):
    script = f'synloc() {{ "{sys.executable}" -m synloc_ros.cli "$@"; }}\n'
    paths = os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        ["bash", "-ec", script + "".join(blocks(page, "sh"))],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def test_the_python_example_holds_its_own_assertion(capsys):
    (example,) = blocks(ROOT / "docs/python.md", "python")
    exec(example, {})
    assert capsys.readouterr().out


def test_generated_tables_are_current_and_all_shown():
    tables, shown = TOOL["from_code"](), {}
    for page in PAGES:
        shown |= dict(TOOL["BLOCK"].findall(page.read_text()))
    assert {name: shown.get(name) for name in tables} == tables, "run tools/write_docs.py"
    assert all(shown.values())


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
