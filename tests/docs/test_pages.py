"""The commands and the code of each page run as they stand, in order, in an empty folder.

A block that names a file after its language is saved as that file. One marked `fragment` is not run.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# These need a checkout, and are run by CI's other jobs.
IN_CHECKOUT = ("make ", "pip ", "set ", "python -m benchmarks", ".venv/")
ON_TERMINAL = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))"
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def commands(language, text):
    """Each command, with what the page says that it prints."""
    if language == "sh":
        return [(line, "") for line in text.replace("\\\n", "").splitlines() if line]
    return [own.partition("\n")[::2] for own in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]]


def words(text):
    """Without numbers, whose last digits depend on the processor."""
    return re.sub(r"\x1b\[[\d;?]*[a-zA-Z]|[-\d.,]*\d(e[-+]?\d+)?", "", text)


def run(command, folder, terminal=False):
    shell = ["bash", "-o", "pipefail", "-c", command]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(
        [sys.executable, "-c", ON_TERMINAL, *shell] if terminal else shell,
        cwd=folder,
        env=os.environ | {"PATH": path, "PYTHONPATH": str(ROOT), "NO_COLOR": "1", "COLUMNS": "200"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


@pytest.mark.skipif(not all(map(shutil.which, ("bash", "jq", "cc"))), reason="needs bash, jq and cc")
@pages
def test_the_examples_run(page, tmp_path):
    blocks = [block for block in BLOCK.findall(page.read_text()) if block[1] != "fragment"]
    for language, name, text in blocks:
        if name:
            (tmp_path / name).write_text(text)
        for command, shown in commands(language, text) if language in ("sh", "console") else ():
            if not command.startswith(IN_CHECKOUT):
                ran = run(command, tmp_path, terminal=language == "console")
                assert ran.returncode == int(command.endswith("exit 1")), (command, ran.stderr)
                assert words(shown.partition("\n")[0]) in words(ran.stderr + ran.stdout), command
    if code := [text for language, _, text in blocks if language == "python"]:
        (tmp_path / "page.py").write_text("\n".join(code))
        ran = run("python page.py", tmp_path)
        assert ran.returncode == 0, ran.stderr


@pages
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []
