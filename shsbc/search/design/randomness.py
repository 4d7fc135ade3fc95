"""What kind of noise a problem has. It guides the search and its messages, and proves nothing."""

from __future__ import annotations

from shsbc.model.problem import Leaving, Problem


def is_bounded(problem: Problem) -> bool:
    """Whether there is no Brownian motion, and each draw has a bound."""
    if problem.flow is not None and any(any(column) for column in problem.flow.diffusion):
        return False
    return all(noise.within(None).bounded for noise in problem.noise_laws.values())


def never_dies(problem: Problem) -> bool:
    """Whether paths run for ever, under a noise with no bound that is as strong everywhere."""
    if not problem.horizon.forever or problem.sets.goal is not None or problem.leaving is Leaving.STOP:
        return False
    gains = [entry for column in (problem.flow.diffusion if problem.flow else ()) for entry in column]
    if jump := problem.jump:
        wild = [i for i, noise in jump.noise.items() if not noise.within(None).bounded]
        gains += [entry.derivative(i) for entry in jump.map for i in wild]
    return any(gain and gain.is_constant() for gain in gains)
