"""`if` and `sign` in a flow, against Filippov's solutions in closed form."""

import numpy as np
import pytest

from shsbc.simulate.estimation.runs import plain_batch, run
from shsbc.simulate.step.integrator import integrator_of
from shsbc.simulate.step.sizes import Resolution
from shsbc.simulate.system.system import System


@pytest.fixture
def follow(system):
    """The states at the horizon, with the steps of an estimate, and how many of those it took."""

    def ends(drift, start, horizon, noise=None, count=1, **keys):
        flow = {"drift": drift} | ({"diffusion": [noise]} if noise else {})
        sets = {"initial": start, "unsafe": ["x >= 9"]} | keys.pop("sets", {})
        problem = system(states=[*drift], flow=flow, sets=sets, horizon={"time": horizon}, **keys)
        compiled = System(problem, problem.controller)
        last = np.tile(compiled.middle, count)

        def watch(event, paths, chosen):
            last[:, paths.number[chosen]] = paths.states[:, chosen]

        integrator = integrator_of(compiled, Resolution())
        batch = plain_batch(compiled, integrator, np.random.default_rng(0), watch=watch)
        steps = run(batch, last.copy(), np.zeros(count, np.int64)).steps
        return compiled.units.to_user(last).squeeze(), steps

    return ends


def holds(found, risk):
    return found.interval[0] < risk < found.interval[1] and found.uncertain < 0.01 * found.runs


@pytest.mark.parametrize(
    "friction", ["0.3*sign(v)", "if(v > 0, 0.3, -0.3)", "0.6*if(2*v >= 0, 1, 0) + 0.3*sign(-v)^2 - 0.6"]
)
def test_coulomb_friction_comes_to_rest(follow, friction):
    """Each half swing loses 0.6, so from 2 it turns at −1.4 and 0.8, and sticks at −0.2."""
    end, steps = follow({"x": "v", "v": f"-x - ({friction})"}, {"x": 2, "v": 0}, 30)
    assert end == pytest.approx([-0.2, 0], abs=1e-3) and abs(end[1]) < 1e-9 and steps < 200


def test_a_rising_force_breaks_the_mass_loose(follow):
    """From t = 3 on, v = (t − 3)²/20."""
    end, steps = follow({"x": "v", "v": "t/10 - 0.3*sign(v)"}, {"x": 0, "v": 0}, 5, time="t")
    assert end == pytest.approx([8 / 60, 0.2, 5], abs=1e-3) and steps < 200


def test_a_sliding_mode_under_a_limited_continuous_law(follow):
    """With u = −1, x + v is 0 at t = √3 − 1. From there x decays as exp(−t)."""
    keys = {"inputs": ["u"], "feedback": "continuous", "controller": {"flow": {"u": "-5*sign(x + v)"}}}
    end, steps = follow({"x": "v", "v": "u"}, {"x": 1, "v": 0}, 3, sets={"input": {"u": [-1, 1]}}, **keys)
    x = (3**0.5 - 1) * np.exp(3**0.5 - 4)
    assert end == pytest.approx([x, -x], rel=2e-3) and steps < 200


def test_a_path_slides_on_two_surfaces_at_once(follow):
    """To hold x and y at 0, the two signs must be 2/3 and −1/3 on average."""
    drift = {"x": "0.5 - sign(x) - sign(y)/2", "y": "-sign(x)/2 - sign(y)", "z": "sign(x) - sign(y)"}
    end, steps = follow(drift, {"x": 0, "y": 0, "z": 0}, 2)
    assert end == pytest.approx([0, 0, 2], abs=1e-4) and steps < 100


def test_switches_that_pile_up_do_not_stall(follow):
    """The twisting law reaches the origin in a finite time, through endless switches."""
    end, steps = follow({"x": "v", "v": "0.2 - 2*sign(x) - sign(v)"}, {"x": 1, "v": 0}, 6)
    assert end == pytest.approx([0, 0], abs=0.01) and steps < 2500


def test_a_thin_band_and_a_short_pulse_are_not_skipped(follow):
    drift = {"x": 1, "y": "if(abs(x - 0.4) <= 0.001, 500, 0)", "z": "if(t > 0.7, if(t < 0.7001, 1e4, 0), 0)"}
    assert follow(drift, {"x": 0, "y": 0, "z": 0}, 1, time="t")[0] == pytest.approx(1, rel=1e-3)


def test_a_stiff_flow_slides(follow):
    """y follows x at once, so x falls to 0 and stays."""
    end, steps = follow({"x": "y/2 - sign(x)", "y": "1e5*(x - y)"}, {"x": 1, "y": 1}, 3)
    assert end == pytest.approx([0, 0], abs=1e-3) and steps < 500


@pytest.mark.parametrize("pull", ["sign(x)", "tanh(1000*x)"])
def test_noise_against_a_sign_has_a_laplace_law(system, simulate, pull):
    """The density is exp(−2a|x|/s²), and it settles within a few s²/a²."""
    flow = {"drift": {"x": f"-0.5*{pull}"}, "diffusion": [{"x": 0.2}]}
    problem = system(flow=flow, sets={"final": ["x <= 0.04"]}, horizon={"time": 1.5})
    assert holds(simulate(problem, 3000), np.exp(-1) / 2)


@pytest.mark.parametrize("noise", [0.1, 0.03, 0.003])
def test_noise_makes_a_stuck_mass_creep(follow, noise):
    """The mean of v is s²F/(a² − F²), however thin the layer that the noise keeps it in."""
    end, steps = follow({"x": "v", "v": "0.15 - 0.3*sign(v)"}, {"x": 0, "v": 0}, 20, {"v": noise}, 300)
    assert end[0].mean() == pytest.approx(20 * noise**2 * 0.15 / 0.0675, rel=0.1) and steps < 1500


def test_a_thin_layer_does_not_reach_a_set_beside_it(system, simulate):
    """The set is 50 widths of the layer away, which takes about exp(50) tries."""
    flow = {"drift": {"x": "-sign(x)"}, "diffusion": [{"x": 0.02}]}
    problem = system(flow=flow, sets={"initial": {"x": -0.5}, "unsafe": ["x >= 0.01"]})
    assert simulate(problem, 500).failures == 0


def test_noise_that_jumps_is_read_as_ito_does(follow):
    """x is a martingale, and is above 0 with the chance 1/3 where its noise is twice as strong there."""
    ends, _ = follow({"x": 0}, {"x": 0}, 1, {"x": "if(x > 0, 0.2, 0.1)"}, 1000)
    assert ends.mean() == pytest.approx(0, abs=0.01) and (ends > 0).mean() == pytest.approx(1 / 3, abs=0.04)


def test_a_rate_that_jumps(system, simulate):
    flow = {"drift": {"x": 1}, "poisson": [{"rate": "if(x > 0.45, 20, 0)", "reset": {"x": 2}}]}
    assert holds(simulate(system(flow=flow, horizon={"time": 0.5}), 4000), 1 - np.exp(-1))
