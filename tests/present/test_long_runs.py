"""A long run is drawn as an envelope, and the report stays small."""

from shsbc.artifact import load
from shsbc.present.guarantee import Guarantee
from shsbc.present.plots import PlotOptions, figure, library
from shsbc.present.plots.scene import Scene
from shsbc.present.report import page
from shsbc.simulate import Settings


def scene(steps):
    library.load()
    spec = {
        "states": ["x"],
        "jump": {"map": {"x": "x/2 + w"}, "noise": {"w": {"normal": {"mean": 0, "std": 1}}}},
        "sets": {"initial": {"x": 0}, "safe": {"x": [-9, 9]}},
        "horizon": {"steps": steps},
    }
    return Scene(Guarantee.of(load(spec)), PlotOptions(paths=3, settings=Settings(runs=10)))


def test_only_a_long_run_gets_an_envelope_and_a_close_up():
    short, long = (figure.draw(scene(steps), "paths", "svg") for steps in (50, 1000))
    for label in (b"range of the paths", b"close-up"):
        assert label in long and label not in short


def test_pictures_go_over_to_pixels_only_to_fit(monkeypatch):
    sizes = {"paths": 9_000_000, "risk": 1000}
    monkeypatch.setattr(
        figure, "draw", lambda _, kind, format, dpi: bytes(dpi**2 * 50 if dpi else sizes[kind])
    )
    paths, risk = page._pictures(scene(5), 1_000_000).values()
    assert paths.startswith("data:image/png") and risk.startswith("data:image/svg")
    assert 900_000 < len(paths) + len(risk) <= 1_000_000


def test_a_barrier_for_another_horizon_is_left_out(stored):
    endless = stored("steps", lambda document: document["spec"].update(horizon="forever"))
    assert figure.kinds(Scene(Guarantee.of(endless), PlotOptions()), every=True) == ["paths", "risk"]
