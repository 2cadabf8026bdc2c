"""Run each page's examples in order, in an empty folder."""

import importlib
import re
import shlex
import subprocess
import sys

import pytest

from samples import ROOT
from tampura.language.reader import read_text

BLOCK = re.compile(r"^```(lisp|python|csv|console)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if BLOCK.search(page.read_text())
]


def shape(line):
    """Figures and paths differ between machines."""
    return re.sub(r"[\d.,]+|/\S+\.py", "#", " ".join(line.split()))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_print_what_is_shown(page, command, write):
    for language, name, text in BLOCK.findall(page.read_text()):
        if name:
            write(name, text)
        elif language == "lisp":
            assert not read_text(text).warnings
        elif language == "python":
            subprocess.run([sys.executable, write("example.py", text)], cwd=command.folder, check=True)
        for session in text.split("$ tampura ")[1:] if language == "console" else ():
            arguments, *shown = session.splitlines()
            done = command(*shlex.split(arguments), cold=page.name == "commands.md")  # each from a new start
            assert done.returncode == (2 if "error:" in session else 0), done.stderr
            printed = set(map(shape, (done.stdout + done.stderr).splitlines()))
            assert [line for line in shown if shape(line) not in printed] == []


@pytest.mark.parametrize(
    ("package", "page"),
    [("tampura", "api.md"), ("tampura_streams", "robot-api.md"), ("tampura_controllers", "robot-api.md")],
)
def test_the_api_page_lists_every_public_name(package, page):
    module, text = importlib.import_module(package), (ROOT / "docs" / page).read_text()
    assert [n for n in module.__all__ if not re.search(rf"`{n}[`(]", text) or not getattr(module, n)] == []


def test_the_tasks_use_public_names_alone():
    for path in (
        *ROOT.glob("envs/**/*.py"),
        *ROOT.glob("controllers/**/*.py"),
        *ROOT.glob("streams/**/*.py"),
    ):
        private = r"tampura(_streams|_controllers)?\." if path.is_relative_to(ROOT / "envs") else r"tampura\."
        assert not re.search(rf"^\s*(from|import) {private}", path.read_text(), re.MULTILINE), path


def test_ci_runs_the_readmes_test_command():
    (line,) = [line for line in (ROOT / "README.md").read_text().splitlines() if "bin/pytest" in line]
    assert line in (ROOT / ".ci/run").read_text()
