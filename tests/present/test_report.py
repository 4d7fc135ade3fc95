"""The page, as text and as a browser lays it out."""

import html
import json
import os
import re
import shutil
import subprocess
from base64 import b64decode
from dataclasses import replace
from pathlib import Path

import pytest

from shsbc import stages
from shsbc.artifact import Bound, Status, load
from shsbc.present.report import report

SPECS = Path(__file__).parents[2] / "specs"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
)
# The page forbids scripts, so another page frames it and measures it.
PROBE = """<iframe src="page.html" width="900" height="600"></iframe><pre id="found"></pre><script>
onload = () => {
  const page = frames[0].document, top = element => element.getBoundingClientRect().top;
  const power = page.querySelector("msup");
  found.textContent = JSON.stringify({
    heading: page.querySelector("h1").textContent,
    scripts: page.scripts.length,
    fetched: frames[0].performance.getEntriesByType("resource").map(entry => entry.name),
    images: [...page.images].map(image => image.naturalWidth > 0),
    names: [...page.querySelectorAll("mi")].map(name => name.textContent),
    raised: top(power.children[1]) < top(power.children[0]),
    fits: page.documentElement.scrollWidth <= 900,
  });
};
</script>"""


def words(page):
    return html.unescape(re.sub(r"<[^>]*>", "", page.split("<body>")[1]))


def statuses(page):
    return dict(re.findall(r'<td>(\w+)</td>\s*<td class="status">(\w+)</td>', page))


def test_a_proven_artifact(stored):
    page = report(stored("hybrid"), "my plant.json")
    text = words(page)
    assert (
        "Proven. From any start in the initial set" in text
        and "within 30 steps" in text
        and "every 0.1 time units" in text
    )
    assert "dlevel=2valvedt+0.3dW+0.1dP" in "".join(text.split()) and "clip(" in text
    assert statuses(page) == dict.fromkeys(
        ["nonnegative", "initial", "unsafe", "exit", "flow", "jump", "input"], "proven"
    )
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))

    required = re.search(r"shsbc verify 'my plant.json' \| shsbc bound --require (\S+)", text)[1]
    enclosed = json.loads(b64decode(re.search(r'application/json;base64,([^"]*)', page)[1]))
    assert stages.bound(enclosed).bound.meets(float(required))


def test_the_file_s_word_proves_nothing(forged):
    page = report(replace(forged, bound=Bound(Status.PROVEN, 1.23e-9, 1, 1.23e-9)))
    assert "No bound on the risk" in page and "Proven." not in page and "1.23e-09" not in words(page)
    assert statuses(page)["flow"] == "refuted"


def test_a_plain_spec_claims_nothing():
    text = words(report(load(SPECS / "peer/room-steps.yaml")))
    assert "There is no certificate" in text and "proven" not in text and "counts as safe" in text


@pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on PATH")
def test_in_a_browser(awkward, tmp_path):
    (tmp_path / "page.html").write_text(report(awkward), encoding="utf-8")
    (tmp_path / "probe.html").write_text(PROBE)
    flags = [*QUIET.split(), "disable-sync", "allow-file-access-from-files", "dump-dom"]
    flags += [f"user-data-dir={tmp_path / 'profile'}"]
    flags += ["no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *(f"--{flag}" for flag in flags), (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120, encoding="utf-8").stdout
    found = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', dom, re.DOTALL)[1]))
    assert "<script>document.title=1</script> <img src=x>" in found["heading"]
    assert (found["scripts"], found["fetched"], found["images"]) == (0, [], [True] * 3)
    assert set(found["names"]) >= {"lambda", "double", "θ", "温度_é"} and found["raised"] and found["fits"]
