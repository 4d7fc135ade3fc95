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
ESCAPE = r"\x1b\[[\d;?]*[a-zA-Z]"
RISK = re.compile(r"\(risk at most ([-+.e\d]+)\)")
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def commands(language, text):
    """Each command, with what the page says that it prints."""
    if language == "sh":
        return [(line, "") for line in text.replace("\\\n", "").splitlines() if line]
    return [own.partition("\n")[::2] for own in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]]


def words(text):
    """Without numbers, whose last digits depend on the processor."""
    return re.sub(rf"{ESCAPE}|[-\d.,]*\d(e[-+]?\d+)?", "", text)


def differences(shown, printed):
    """The lines that a page shows and the command did not print, in that order. `...` stands for any.

    Numbers are left out, but the risk may be at most ten times the page's.
    """
    lines = (words(line).split() for line in printed.splitlines())
    wanted = [line for line in shown.splitlines() if line.strip() not in ("", "...")]
    missing = [line for line in wanted if words(line).split() not in lines]
    promised, proven = RISK.search(shown), RISK.search(re.sub(ESCAPE, "", printed))
    if promised and proven and float(proven[1]) > 10 * float(promised[1]):
        missing.append(promised[0])
    return missing


def test_a_page_that_misquotes_the_output_is_caught():
    shown = "a: safe (risk at most 1e-9)\n  ...\n  input   u = 2*x\n"
    assert differences(shown, "note\r\na: safe (risk at most 2e-9)\r\n  region\r\n  input  u = 3*x\r\n") == []
    assert differences(shown, "a: safe (risk at most 1e-9)\n  input   u = 2*y\n") == ["  input   u = 2*x"]
    assert differences(shown, "a: safe (risk at most 0.1)\n  input   u = 2*x\n") == ["(risk at most 1e-9)"]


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


@pytest.mark.long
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
                assert differences(shown, ran.stderr + ran.stdout) == [], (command, ran.stdout)
    if code := [text for language, _, text in blocks if language == "python"]:
        (tmp_path / "page.py").write_text("\n".join(code))
        ran = run("python page.py", tmp_path)
        assert ran.returncode == 0, ran.stderr


@pages
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []
