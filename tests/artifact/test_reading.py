import json
import shutil
import subprocess
from collections import Counter
from copy import deepcopy
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc import Artifact, InputError, NoCertificate, Status, artifact, load, stages
from shsbc.model.rational import double_down, double_up, rational
from shsbc.spec import load_spec, parse_document

STORED = sorted(Path("tests/fixtures").glob("*.json"))
stored = pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)


def document(name="hybrid"):
    return json.loads(Path(f"tests/fixtures/{name}.json").read_text())


@stored
def test_a_stored_artifact_opens_and_verifies(path):
    result = stages.verify(path)
    assert {finding.status for finding in result.verification.conditions} == {Status.PROVEN}
    assert result.bound.status is Status.PROVEN
    assert result.bound.risk == pytest.approx(document(path.stem)["bound"]["risk"], rel=1e-14)
    assert load_spec(path.with_suffix(".yaml")).problem == result.stated.problem


@stored
def test_writing_loses_nothing(path):
    first = load(path)
    second = load(parse_document(first.to_json()))
    assert second == first
    assert second.to_json() == first.to_json()


def test_reading_alone_proves_nothing():
    assert '"proven"' not in artifact.load("tests/fixtures/hybrid.json").to_json()


@stored
@pytest.mark.skipif(not shutil.which("jq"), reason="needs jq")
def test_it_survives_jq(path):
    rewritten = subprocess.check_output(
        ["jq", "-S", "-c", 'walk(if type == "number" then . + 0 else . end)', path]
    )
    assert load(parse_document(rewritten.decode())).bound == load(path).bound


@stored
@pytest.mark.parametrize("again", [False, True], ids=["as stored", "written again"])
def test_it_survives_sorted_keys_long_numbers_and_utf16(path, again, tmp_path):
    data = json.loads(load(path).to_json() if again else path.read_text())
    data["certificate"] = json.loads(json.dumps(data["certificate"]), parse_int=float)
    for name in ("alpha", "eta", "gamma1", "gamma2"):
        data["certificate"][name] = f"<{data['certificate'][name]:.17g}>"
    text = json.dumps(data, sort_keys=True, indent=1).replace('"<', "").replace('>"', "")
    (tmp_path / "a.json").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert load(tmp_path / "a.json").bound == load(path).bound


@pytest.mark.parametrize("text", ["1/3", "-2/3", "0.1", "1e-400", "-1e-400", "123456789012345678901", "0"])
def test_doubles_are_rounded_to_the_safe_side(text):
    value = rational(text)
    assert rational(double_down(value)) <= value <= rational(double_up(value))


def proof_with(**changes):
    return lambda data: data["certificate"]["proof"].update(changes)


def squares(**changes):
    return proof_with(witnesses={"w": [{"factors": "", "degree": 1, "shift": 0, "rows": "1"} | changes]})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.update(format="shsbc/3"), "newer"),
        (lambda data: data.pop("spec"), "no `spec`"),
        (lambda data: data.update(certificate=[]), "certificate: expected a mapping"),
        (lambda data: data["certificate"].pop("alpha"), "certificate.alpha: field required"),
        (lambda data: data["certificate"].update(alpha="NaN"), "finite"),
        (lambda data: data["certificate"].update(barrier="level^99999999"), "certificate.barrier"),
        (lambda data: data["certificate"].update(barrier="valve"), "certificate.barrier"),
        (lambda data: data["certificate"]["controller"]["jump"].update(valve="level^64", level="1"), "input"),
        (
            lambda data: data["certificate"].update(barrier=["(level + 1e-99)^40"] * 1000),
            "certificate.barrier",
        ),
        (lambda data: data["augmented"].update(formulas="mine"), "augmented.formulas"),
        (proof_with(kappa1="1e200"), "kappa1"),
        (proof_with(eta="1e999999999"), "exact number"),
        (proof_with(eta="1/0"), "exact number"),
        (proof_with(clock=10**9), "clock"),
        (proof_with(values={"V0.0": "1 2"}), "2 coefficients"),
        (proof_with(values={"V0.0": " ".join(f"1/{10**900 + k}" for k in range(21))}), "length"),
        (squares(shift=10**12), "shift"),
        (squares(degree=10**6), "degree"),
        (squares(rows="9" * 10**5), "digits"),
        (squares(rows="1;" * 10**6), "rows"),
    ],
)
def test_a_bad_artifact_gets_one_clear_error(change, message):
    data = document()
    change(data)
    with pytest.raises(InputError, match=message):
        artifact.load(data)


def test_a_composition_too_large_to_check_is_refused():
    data = document("steps")
    data["spec"]["jump"]["map"]["x"] = "(x + y + v)^20"
    data["certificate"]["barrier"] = "(x + y + 1)^60"
    with pytest.raises(InputError, match="degree 1200"):
        artifact.load(data)


def places(data, path=()):
    yield path
    children = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    for key, value in children:
        yield from places(value, (*path, key))


HONEST = {path.stem: json.loads(path.read_text()) for path in STORED}
HONEST |= {f"{path.stem}, written again": json.loads(load(path).to_json()) for path in STORED}
PLACES = [(name, path) for name, data in HONEST.items() for path in places(data) if path]
ODD = [
    None,
    True,
    -1,
    0,
    3,
    10**400,
    1e308,
    -1e-320,
    "",
    "0",
    "-1",
    "1e299",
    "1e-299",
    "x",
    "1 2 3",
    "\ud800",
]
values = st.sampled_from(ODD) | st.text(max_size=6) | st.sampled_from([[], {}, [[]], ["0", "0"], {"x": "x"}])
# The witnesses are most of the places, so the rest get a share of their own.
targets = st.sampled_from(PLACES) | st.sampled_from([p for p in PLACES if "witnesses" not in p[1]])


def ending_of(work):
    """The result, or else the kind of error, which must blame the input or say that nothing is proven."""
    try:
        return work()
    except (InputError, NoCertificate) as error:
        assert len(str(error).split()) >= 3 and "Traceback" not in str(error)
        return type(error)


def test_any_edit_gives_a_result_or_a_clear_error():
    endings = Counter()

    @settings(derandomize=True, deadline=None, max_examples=400)
    @given(targets, values)
    def edit(target, value):
        name, path = target
        holder = data = deepcopy(HONEST[name])
        for key in path[:-1]:
            holder = holder[key]
        holder[path[-1]] = value
        result = ending_of(lambda: stages.bound(stages.verify(parse_document(json.dumps(data)))))
        endings[result if isinstance(result, type) else Artifact] += 1
        if isinstance(result, Artifact):
            assert json.loads(result.to_json())["format"] == "shsbc/2"
            if path[0] != "spec" and "values" not in path:
                assert result.bound.risk >= HONEST[name]["bound"]["risk"] * (1 - 1e-9)

    edit()
    # A reader that refused every file, or none, would pass the above.
    assert endings[Artifact] >= 20 and endings[InputError] >= 100, endings


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.data())
def test_any_cut_or_splice_gives_a_result_or_a_clear_error(data):
    text = Path("tests/fixtures/own.json").read_text()
    start = data.draw(st.integers(0, len(text)))
    text = text[:start] + data.draw(st.text(max_size=3)) + text[start + data.draw(st.integers(0, 9000)) :]
    result = ending_of(lambda: load(parse_document(text)))
    assert isinstance(result, type) or result.problem.variables.states


def test_one_override_needs_no_list():
    assert load("tests/fixtures/own.yaml", "degrees.barrier=6").problem.degrees.barrier == 6


@pytest.mark.parametrize("read", [load, load_spec])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data["spec"].update(format="shsbc/1", spec=document()["spec"]), "of its own"),
        (lambda data: data["spec"].update(l_eaving=data["spec"].pop("leaving", "stop")), "key `leaving`"),
        (lambda data: data["spec"].update(leaving=" Stop"), "spells this `stop`"),
        (lambda data: data["spec"]["timing"].update(τ=data["spec"]["timing"].pop("tau")), "key `tau`"),
        (lambda data: data["spec"]["timing"].update(tau=2**53 + 1), "JSON tools read"),
        (lambda data: data["spec"]["timing"].update(tau="0·5"), "two ways"),
        (lambda data: data.update(Spec={}), "spells it `spec`"),
        (lambda data: data.update(leaving="unsafe"), "beside"),
    ],
)
def test_a_spec_is_read_only_as_it_is_shown(read, change, message):
    data = document()
    change(data)
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data["certificate"].update(Barrier="1"), "spells it `barrier`"),
        (lambda data: data["certificate"]["controller"].update(Flow={}), "spells it `flow`"),
        (lambda data: data["bound"].update(risk="1_0"), "bound.risk: expected a number"),
        (proof_with(carve="no"), "carve: expected true or false"),
    ],
)
def test_a_section_is_read_only_as_it_is_shown(change, message):
    data = document()
    change(data)
    with pytest.raises(InputError, match=message):
        artifact.load(data)


def with_period(text):
    data = document()
    data["spec"]["timing"]["tau"] = "PERIOD"
    return json.dumps(data).replace('"PERIOD"', text)


@pytest.mark.parametrize("format_", ["shsbc/1", "shsbc\\/1"])
@pytest.mark.parametrize(
    ("period", "message"),
    [
        ('1, "tau": 2', "repeated"),
        ('1, "t\\u0061u": 2', "repeated"),
        ("010", "not valid JSON"),
        ("0.100000000000000000001", "as `0.1`"),
    ],
)
def test_json_that_tools_read_in_other_ways_is_refused(format_, period, message):
    with pytest.raises(InputError, match=message):
        load(parse_document(with_period(period).replace("shsbc/1", format_)))


def test_a_double_written_with_17_digits_is_that_double():
    assert load_spec(parse_document(with_period("0.10000000000000001"))).problem.period == rational("0.1")


def test_a_stored_spec_keeps_its_plain_reading_with_a_note():
    spec = {
        "states": ["e"],
        "flow": {"drift": {"e": "-3e-2*e"}, "diffusion": [{"e": 1e-7}]},
        "sets": {"state": {}, "initial": {"e": 0}, "unsafe": {"Any": [["e <= -1", "e >= 1"], ["e >= 2"]]}},
        "horizon": {"time": 1},
    }
    data = {"format": "shsbc/1", "spec": spec, "comment": "mine"}
    result = artifact.load(data, "horizon.time=2")
    assert result.problem.flow.drift == (-3 * result.problem.variables.variable(0) / 100,)
    assert len(result.spec.notes) == 2 and "`3e-2` is read as `0.03`" in result.spec.notes[1]
    with pytest.raises(InputError, match="two ways"):
        artifact.load(data, "flow.drift.e=-4e-2")
    assert artifact.load(data, "Leaving=Stop").spec.document["leaving"] == "stop"
