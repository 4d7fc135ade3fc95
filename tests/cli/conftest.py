"""Two ways to run a command: in this process, which is quick, and on a real terminal."""

import io
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pytest

from shsbc import stages
from shsbc.cli import main
from shsbc.shipped import example
from shsbc.spec import parse_document

# x ← x/2 + u + w: a controller to find, and a program that is solved in a moment.
SMALL = """\
name: small
states: [x]
inputs: [u]
parameters: {spread: 0.2}
jump:
  map: {x: x/2 + u + w}
  noise: {w: {normal: {mean: 0, std: spread}}}
sets: {state: {x: [-2, 2]}, initial: {x: [-0.1, 0.1]}, unsafe: [x^2 >= 4]}
horizon: {steps: 5}
degrees: {barrier: 2}
shape: single
"""


@dataclass(frozen=True)
class Ran:
    code: int
    out: str
    err: str = ""

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture(scope="session")
def proven():
    """The artifact of the small spec, as text."""
    return stages.synthesize(parse_document(SMALL), cores=1).to_json()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty working folder, but for `small.yaml` and `printed.yaml`."""
    monkeypatch.chdir(tmp_path)
    Path("small.yaml").write_text(SMALL)
    Path("printed.yaml").write_bytes(example("printed/case-1").read_bytes())
    return tmp_path


@pytest.fixture
def shsbc(capfd, monkeypatch):
    def run(*arguments, stdin=""):
        content = stdin if isinstance(stdin, bytes) else stdin.encode()
        monkeypatch.setattr(sys, "argv", ["shsbc", *arguments])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        with pytest.raises(SystemExit) as ending:
            main()
        return Ran(ending.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def on_terminal():
    def run(*arguments, typed=b"", **environment):
        ours, theirs = pty.openpty()
        settings = os.environ | {"TERM": "xterm", "NO_COLOR": ""} | environment
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
        with subprocess.Popen(
            [sys.executable, "-m", "shsbc", *arguments], env=settings, **streams
        ) as process:
            os.close(theirs)
            os.write(ours, typed)
            shown = b""
            with suppress(OSError):  # How Linux says that the other side has closed.
                while chunk := os.read(ours, 4096):
                    shown += chunk
        os.close(ours)
        return Ran(process.returncode, shown.decode())

    return run
