"""The summary, the report and the plots say what is claimed of goals, modes, networks and rare risks."""

import html
import re
from dataclasses import replace
from io import StringIO

import pytest
from rich.console import Console

from shsbc import stages
from shsbc.artifact import Bound, PartRisk, Simulation, Status, load
from shsbc.errors import InputError
from shsbc.present import terms
from shsbc.present.guarantee import Guarantee
from shsbc.present.parts import cell_shares
from shsbc.present.plots import PlotOptions, plot
from shsbc.present.plots.scene import Scene
from shsbc.present.report import report
from shsbc.present.summary import summary
from shsbc.simulate import Settings
from shsbc.simulate.settings import InputUse

UNSAFE, GOAL, FINAL = {"unsafe": ["x >= 9"]}, {"goal": ["x <= -1"]}, {"final": ["x <= 1"]}
STATE = {"state": {"x": [-20, 20]}}
RING = {"cells": 5, "graph": "ring", "coupling": {"near": {"mean": "other.x"}}}


def walk(sets, step="x/2 + w", **changes):
    jump = {"map": {"x": step}, "noise": {"w": {"normal": {"mean": 0, "std": 1}}}}
    spec = {"states": ["x"], "jump": jump, "sets": {"initial": {"x": 0}} | sets, "horizon": {"steps": 4}}
    return load(spec | changes)


def told(artifact):
    console = Console(file=StringIO(), width=300)
    console.print(*summary(artifact))
    return " ".join(console.file.getvalue().split())


def page_text(artifact):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", report(artifact))).split())


def labels(artifact, kind):
    """Matplotlib writes each text of an SVG as a comment."""
    image = plot(artifact, "svg", PlotOptions(kind, settings=Settings(runs=20))).decode()
    return [html.unescape(text) for text in re.findall(r"<!-- (.*?) -->", image)]


def simulation(**changes):
    return replace(Simulation(100, 0, (0.0, 0.05), {"x": 0.0}, None, 0, 0), **changes)


@pytest.mark.parametrize(
    ("sets", "changes", "duty", "failure"),
    [
        (GOAL, {}, "a path reaches x <= -1 within 4 steps.", "does not reach the goal within 4 steps"),
        (
            GOAL | UNSAFE,
            {"horizon": "forever"},
            "reaches x <= -1 sooner or later, and until then does not reach x >= 9.",
            "never reaches the goal, or first enters the unsafe set",
        ),
        (FINAL, {}, "is in x <= 1 after 4 steps.", "is outside the final set after 4 steps"),
        (
            FINAL | UNSAFE | STATE,
            {"leaving": "stop"},
            "x >= 9, nor leave the state set, within 4 steps, and is then in x <= 1.",
            "or leaves the state set within 4 steps, or is then outside the final set",
        ),
        (UNSAFE, {"horizon": "forever"}, "does not reach x >= 9 for all time.", "unsafe set at any time"),
        (UNSAFE, {"network": RING, "step": "near + w"}, "each of the 5 cells does not", "any of the 5 cells"),
    ],
)
def test_the_claim_says_what_must_happen_and_by_when(sets, changes, duty, failure):
    artifact = walk(sets, **changes)
    assert duty in told(artifact)
    assert failure in terms.failure(artifact.problem, sets)


def test_the_summary_and_the_report_name_the_adversary_and_the_switches():
    artifact = walk(
        UNSAFE,
        "a*sin(x) + gust + gear*w",
        parameters={"a": {"between": [0.4, 0.6]}},
        disturbances={"gust": [-1, 1]},
        modes={"gear": {"low": 1, "high": 2}},
        switches=[{"free": True, "when": {"gear": "low"}, "set": {"gear": "high"}}],
    )
    picks = (
        "the start, a in [0.4, 0.6] once, gust in [-1, 1] at every instant and when each free switch fires"
    )
    assert f"An adversary picks {picks}." in told(artifact)
    text = page_text(replace(artifact, simulation=simulation(start={"x": 0.0, "gear": 2.0})))
    for words in ("gear ← high , as the adversary likes when gear = low", "sin ( x )", "x = 0, gear = high"):
        assert words in text
    assert {"gear", "low", "high"} <= set(labels(artifact, "paths"))


def test_the_summary_gives_the_use_of_inputs_the_unknowns_and_the_paths_cut_off():
    found = simulation(
        inputs=(InputUse("u", "flow", 1.5, 4.0, 0.125), InputUse("v", "jump", 1.0, 2.0, 1e-7)),
        unknowns={"a": 0.5, "gust": "push"},
        uncertain=7,
        cut_off=5,
    )
    text = told(replace(walk(UNSAFE), simulation=found))
    assert "u: rms 1.5, largest 4, saturated 12.5% of the time" in text
    assert "saturated under 0.01% of the jumps" in text
    assert "with a = 0.5; gust pushing towards a failure" in text
    assert "5 paths were cut off" in text
    assert "2 paths are uncertain" in text
    assert "paths fail and 7 are undecided" in text


def test_a_rare_estimate_stands_beside_the_bound(stored):
    artifact = stages.bound(stored("hybrid"))
    risk = artifact.bound.risk / 40
    found = simulation(method="splitting", estimate=risk, interval=(risk / 2, 2 * risk), repeats=32, start={})
    artifact, ratio = replace(artifact, simulation=found), "the proven bound is 40 times the estimate"
    assert ratio in told(artifact)
    assert ratio in page_text(artifact)
    assert ratio in labels(artifact, "risk")
    assumed = replace(artifact, bound=replace(artifact.bound, status=Status.ASSUMED))
    assert "times the estimate" not in told(assumed)
    unreached = told(replace(artifact, simulation=replace(found, estimate=None, interval=(0.0, 0.05))))
    assert "reached no failure" in unreached
    assert "times the estimate" not in unreached
    partly = told(replace(artifact, simulation=replace(found, undecided=0.5)))
    assert "risk at least about" in partly and "times the estimate" not in partly


def test_cells_are_ranked_by_all_of_their_parts():
    parts = PartRisk("cell 1: low", 0.25), PartRisk("cell 1: high", 0.25), PartRisk("cells 2-5: all", 0.375)
    bound = Bound(Status.PROVEN, 0.875, 0.125, 0.875, parts)
    artifact = replace(walk(UNSAFE, "near + w", network=RING), bound=bound)
    assert cell_shares(artifact) == [("cell 1", 0.5), ("cells 2-5", 0.375)]


def test_plots_show_goals_and_cells():
    assert {"goal set", "arrival"} <= set(labels(walk(GOAL, "x - 1 + w/9"), "paths"))
    assert "final set" in labels(walk(FINAL), "paths")
    assert {"envelope of all cells", "cell"} <= set(labels(walk(UNSAFE, "near + w", network=RING), "paths"))


@pytest.mark.parametrize("aim", [{"goal": ["x >= 90000"]}, {"final": ["x >= 90000"]}])
def test_a_path_that_is_cut_short_has_not_missed_its_deadline(aim):
    artifact = walk(aim, "x + 1 + w/9", horizon={"steps": 100_000})
    (path,) = Scene(Guarantee.of(artifact), PlotOptions(paths=1)).paths
    assert path.times[-1] < 90_000
    assert not path.failed


def test_the_barrier_is_drawn_only_for_modes_that_a_path_can_have():
    switches = [{"probability": 0.1, "set": {"gear": 2}}]
    sets = UNSAFE | {"initial": {"x": 0, "gear": 1}}
    spec = walk(sets, "x/2 + gear*w/2", modes={"gear": [1, 2, 3]}, switches=switches, family="polynomial")
    artifact = stages.synthesize(spec, target=0.1, cores=1)
    assert b"at gear = 1" in plot(artifact, "svg", PlotOptions("barrier"))
    assert b"at gear = 2" in plot(artifact, "svg", PlotOptions("barrier", slice={"gear": 2}))
    with pytest.raises(InputError, match="No path has"):
        plot(artifact, "svg", PlotOptions("barrier", slice={"gear": 3}))
