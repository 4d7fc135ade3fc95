"""Sets and figures read the same wherever they are printed."""

import html
import re
from io import StringIO

import pytest

from shsbc import stages
from shsbc.artifact import load
from shsbc.present.export import export
from shsbc.present.formulas import Formulas
from shsbc.present.guarantee import Guarantee
from shsbc.present.notation import Latex, MathML
from shsbc.present.report import report
from shsbc.present.summary import summary
from shsbc.present.terminal import drawn
from shsbc.present.typeset import typeset
from shsbc.present.words import interval_text
from shsbc.present.written import written_sets


def system(unsafe, **changes):
    sets = {"state": {"x1": [0, 40]}, "initial": {"x1": [20, 20], "y": [0, 0]}, "unsafe": unsafe}
    spec = {"states": ["x1", "y"], "jump": {"map": {"x1": "x1", "y": "y"}}, "sets": sets}
    return load(spec | {"horizon": {"steps": 1}} | changes)


@pytest.mark.parametrize(
    ("unsafe", "text"),
    [
        (["(x1 - 20)^2 >= 1"], "(x1 - 20)^2 >= 1"),
        ("y >= pi/4", "y >= pi/4"),
        ({"y": ["1/3", "inf"], "x1": ["-inf", "inf"]}, "y >= 1/3"),
        ({"any": [{"y": 2, "x1": [1, 2]}, {"any": [["y <= -1"]]}]}, "(y = 2 and 1 <= x1 <= 2) or y <= -1"),
        ({"y": ["top", "inf"]}, "y >= top (with half = 2, top = 2*half)"),
    ],
)
def test_a_set_is_printed_as_it_was_written(unsafe, text):
    artifact = system(unsafe, parameters={"half": 2, "top": "2*half", "other": 1})
    assert str(written_sets(artifact.spec)["unsafe"]) == text
    assert f"does not reach {text} within" in drawn(StringIO(), *summary(artifact))
    assert re.search(rf"Unsafe set: +{re.escape(text)}\n", export(artifact, "latex"))


def test_the_report_keeps_the_parentheses_of_a_union():
    artifact = system({"any": [["(x1 - 20)^2 >= 1", "y >= 0"], {"y": [2, 3]}]})
    markup = "".join(Formulas(Guarantee.of(artifact), MathML()).sets()[2].chunks)
    assert "".join(html.unescape(re.sub("<[^>]*>", "", markup)).split()) == "((x1−20)2≥1andy≥0)or2≤y≤3"


def test_a_region_is_printed_as_it_was_written():
    certificate = {"barrier": "y^2", "alpha": 0, "eta": 1, "kappa2": 1, "gamma2": 0}
    artifact = system("y >= 1", certificate=certificate | {"region": ["(x1 - 20)^2 + y^2 <= 4"]})
    text = export(artifact, "latex")
    assert "(x1 - 20)^2 + y^2 <= 4" in text and "(x_{1}-20)^{2}+y^{2}\\le4" in text.replace(" ", "")


@pytest.mark.parametrize(
    ("text", "latex"),
    [("-x² ≥ 2^-1^2", r"{-}x^{2}\ge2^{{-}1^{2}}"), ("2x**3*y < √2/3", r"2\,x^{3}\cdoty\le{\surd}2/3")],
)
def test_typesetting(text, latex):
    assert "".join(typeset(text, Latex())).replace(" ", "") == latex


def test_one_risk_has_one_spelling(stored):
    artifact = stages.bound(stored("hybrid"))
    assert 0.00341 < artifact.bound.risk < 0.00342
    for text in (report(artifact), export(artifact, "c"), drawn(StringIO(), *summary(artifact))):
        assert set(re.findall(r"at most (0\.0034\d*)", text)) == {"0.00342"}


def test_an_interval_is_rounded_outwards():
    assert [interval_text(ends) for ends in ((0.12399, 0.45601), (0, 1))] == ["0.123 to 0.457", "0 to 1"]
