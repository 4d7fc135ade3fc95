"""A batch of paths, and its two moves: the decisions between periods, and a step of the flow.

Each path keeps its own clock, so none waits for a slow one. Plain runs, networks and splitting all use this
one batch, and differ in its parts: a `NoiseSource`, a `Coupler` and `Weights`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields
from itertools import count

import numpy as np

from shsbc.errors import InputError
from shsbc.model.noise import Noise
from shsbc.model.numeric import Array
from shsbc.simulate.adversary import free_switches, schedules
from shsbc.simulate.adversary.free_switches import Next
from shsbc.simulate.adversary.planner import Planner
from shsbc.simulate.adversary.unknowns import Adversary
from shsbc.simulate.step import contact, twins
from shsbc.simulate.step.adaptive import Step
from shsbc.simulate.step.coupling import Coupler
from shsbc.simulate.step.input_meters import InputMeters
from shsbc.simulate.step.integrator import Integrator
from shsbc.simulate.step.judge import Judge
from shsbc.simulate.step.noise import NoiseSource
from shsbc.simulate.step.paths import Fates, Paths, put
from shsbc.simulate.step.sizes import POLE
from shsbc.simulate.step.weights import Unweighted, Weights
from shsbc.simulate.system.arrays import Counts, Indices, Mask
from shsbc.simulate.system.functions import Undefined
from shsbc.simulate.system.sampler import Sample, Sampler
from shsbc.simulate.system.switches import SwitchMap
from shsbc.simulate.system.system import JumpMap, System

# Forced switches chatter if a path takes so many at one instant. That exceeds the modes' combinations.
CASCADE = 5_000
# They also do if they end so many of its steps in a row, each within this share of the longest step.
BURST, INSTANT = 100, 1e-7

Watcher = Callable[[str, Paths, Indices], None]
"""Hears `sample`, `flow`, `reset`, `switch` or `jump`, and the paths concerned.

It also hears `frame` between moves, when all cells of each run are at one time.
"""


class Batch:
    """Call `begin`, then `decide` and `flow` in turn. After each, `settle` and drop the paths that are done.

    Args:
        integrator: None if the system only jumps.
        rank: Whether to measure each path's exposure.
        twinned: Whether to measure the numerical error. A network's paths have no twins.
        lenient: Whether a path that meets an undefined term is given up. Otherwise that is an error.
    """

    paths: Paths
    judge: Judge
    sample: Sample  # The last one, or the last jump, for the paths that the watcher hears of.

    def __init__(
        self,
        system: System,
        integrator: Integrator | None,
        noise: NoiseSource,
        coupler: Coupler,
        weights: Weights | None = None,
        *,
        rank: bool = False,
        twinned: bool = False,
        lenient: bool = False,
        watch: Watcher | None = None,
        meters: InputMeters | None = None,
    ):
        self.system, self.integrator = system, integrator
        self._noise, self._coupler, self._weights = noise, coupler, weights or Unweighted()
        self.rank, self._twinned = rank, twinned and system.couplings is None
        self._lenient, self._watch = lenient, watch
        self._flow_meter, self._jump_meter = (meters.flow, meters.jump) if meters else (None, None)
        self._adversary, self._inputs = Adversary(system), len(system.problem.variables.inputs)
        self._planner = Planner(system)
        self._period = float(system.problem.period)
        self._rates = system.field.event_rates if system.field else np.zeros(0)
        self._bursts = np.zeros(0, np.int64)  # By path, the steps in a row that a switch ended at once.

    def begin(self, starts: Array, schedule: Counts) -> None:
        """A run for each start, in the form that `Coupler.spread` takes."""
        states, stance, schedule = self._coupler.spread(starts, schedule)
        self.resume(self._fresh(states, stance, schedule))
        self._land(self.paths.number, states, self.paths.twin)

    def resume(self, paths: Paths) -> None:
        """Go on with these paths, which get new numbers and blank fates."""
        size, self.paths = paths.number.size, paths
        paths.number, self._bursts = np.arange(size), np.zeros(size, np.int64)
        self.judge = Judge(self.system, size, self.rank)

    def decide(self) -> None:
        """All that is drawn or chosen before the next step of the flow."""
        if (paths := self._weights.before_decisions(self.paths)) is not self.paths:
            self.resume(paths)
        if (due := np.flatnonzero(paths.due(self._period) & ~paths.done)).size:
            self._between_periods(due)
        if self.integrator is not None and self.system.switches.free:
            self._play(np.flatnonzero(~paths.done), Next.FLOW)
        self._weights.after_decisions(paths)

    def flow(self) -> None:
        """One step for each path, and the switches and Poisson events at its end."""
        assert self.integrator is not None
        if (paths := self._weights.before_flow(self.paths)) is not self.paths:
            self.resume(paths)
        self._coupler.couple(paths)
        before = self._prepare()
        step, behind, time = self._coupler.step(paths, self._noise)
        self._take(step, self.integrator, before)
        if behind.size:
            self._catch_up(self.integrator, behind, time)

    def settle(self) -> None:
        """End the runs of which a path is done."""
        self._coupler.end_together(self.paths)
        self._tell("frame", np.arange(self.paths.number.size))

    @property
    def fates(self) -> Fates:
        """Those of the runs, since the paths were last numbered."""
        return self._coupler.gather(self.judge.fates)

    def _fresh(self, starts: Array, stance: Array, schedule: Counts) -> Paths:
        size, rows = len(schedule), slice(None if self._twinned else 0)
        held = np.vstack(
            [np.zeros((self._inputs, size)), np.where(np.isfinite(stance), stance, self.system.plant.middle)]
        )
        return Paths(
            number=np.arange(size),
            origin=np.arange(size) // self.system.cells,
            weight=np.ones(size),
            states=np.zeros_like(starts),
            held=held,
            computed=np.zeros((self._inputs, size)),
            stance=stance,
            twin=starts[rows].copy(),
            twin_held=held[rows].copy(),
            rough=np.zeros(starts[rows].shape, bool),
            schedule=schedule,
            counter=np.zeros(size, np.int64),
            periods=np.zeros(size, np.int64),
            moves=np.zeros(size, np.int64),
            remaining=np.zeros(size),
            wait=self._noise.random.standard_exponential((len(self._rates), size)) / self._rates[:, None],
            known=np.zeros((len(self._rates), size)),
            stride=np.full(size, self.integrator.longest if self.integrator else 0.0),
            inside=np.ones(size, bool),
            failed=np.zeros((2, size), bool)[rows],
            stopped=np.zeros((2, size), bool)[rows],
            done=np.zeros(size, bool),
        )

    def _between_periods(self, due: Indices) -> None:
        """Jump or not, then stop at the horizon or take the sample for the next period."""
        paths, system, problem = self.paths, self.system, self.system.problem
        if system.field is not None and problem.time is not None:
            for states in (paths.states, paths.twin) if paths.twinned else (paths.states,):
                put(states, due, system.timeline.at(states.take(due, axis=1), paths.periods[due]))
        if system.field is not None and system.switches.drawn:
            self._draw(due[paths.periods[due] > 0])
            due = due[~paths.done[due]]
        if system.jump is not None:
            left = problem.periods - paths.periods if problem.periods else problem.steps - paths.moves
            chosen = schedules.jumps(
                system,
                paths.schedule[due],
                paths.counter[due],
                paths.states.take(due, axis=1),
                paths.held[self._inputs :].take(due, axis=1),
                left[due],
                self._noise.random,
                self._planner,
            )
            jumping = due[chosen & (paths.moves[due] < problem.steps)]
            if (jumping := self._play(jumping, Next.JUMP)).size:
                self._jump(system.jump, jumping)
                self._draw(jumping)
        if (over := due[self._over(due) & ~paths.done[due]]).size:
            self.judge.finish(paths, self._play(over, Next.END))
        if system.field is not None:
            due = due[~paths.done[due]]
            for counts in (paths.counter, paths.periods, paths.moves):
                counts[due] += 1
            paths.remaining[due] = self._period
            if problem.is_sampled:
                self._sample(due)
            self._tell("sample", due)

    def _jump(self, jump: JumpMap, jumping: Indices) -> None:
        paths = self.paths
        self._coupler.couple(paths)  # Cells that jump together see each other's states from before.
        paths.counter[jumping] = 0
        paths.moves[jumping] += 1
        states, twin = paths.states.take(jumping, axis=1), paths.twin.take(jumping, axis=1)
        unknowns = self._adversary.at_jump(states, paths.stance.take(jumping, axis=1))
        noise = self._noises(jump.laws, jump.sampler, jumping)
        self.sample = jump(states, noise, unknowns, self._undefined(jumping))
        if self._jump_meter:
            self._jump_meter.add(self.sample.inputs, np.ones(jumping.size))
        twin = jump(twin, noise, unknowns).states if paths.twinned else twin
        self._land(jumping, self.sample.states, twin, "jump")

    def _draw(self, stepped: Indices) -> None:
        """The switches that have a probability."""
        paths = self.paths
        for rule in self.system.switches.drawn:
            some = stepped[~paths.done[stepped] & self._noise.happens(rule.probability, stepped)]
            some = some[rule.enabled(*self._seen(some))]
            self._switch(rule, some)
            self._force(some)

    def _play(self, chosen: Indices, then: Next) -> Indices:
        """The free switches. Returns the paths that go on. An eager adversary takes one at a time."""
        paths, system, willing = self.paths, self.system, chosen
        for rule in system.switches.free:
            plays = paths.stance[system.unknowns, willing]
            fired = free_switches.fires(system, rule, plays, *self._seen(willing), then)
            self._switch(rule, willing[fired])
            self._force(willing[fired])
            willing = willing[~paths.done[willing] & ~(fired & (plays == free_switches.EAGER))]
        return chosen[~paths.done[chosen]]

    def _force(self, moved: Indices) -> Indices:
        """The forced switches, until none is due. Returns the paths that took any."""
        paths, switches, switched = self.paths, self.system.switches, moved[:0]
        for taken in count() if switches.forced else ():
            rest, fired = moved[~paths.done[moved]], list[Indices]()
            for rule in switches.forced:
                due = rule.enabled(*self._seen(rest))
                if taken > CASCADE and due.any():
                    raise switches.chatter(rule, paths.states[:, rest[due][0]])
                self._switch(rule, rest[due])
                fired, rest = [*fired, rest[due]], rest[~due]
            if not (moved := np.concatenate(fired)).size:
                break
            switched = switched if taken else moved
        return switched

    def _require_progress(self, start: Array) -> None:
        """Refuse forced switches that chatter, after a step from `start` and before it is judged."""
        paths, switches = self.paths, self.system.switches
        stuck, sound = self._bursts[paths.number] >= BURST, np.isfinite(paths.states).all(axis=0)
        for rule in switches.forced:
            # A reset that becomes due inside its guard would be due again at every instant.
            inside = rule.guard.contains(start) & ~rule.held(start) if rule.resets else False
            suspect = np.flatnonzero(sound & (stuck | inside))
            if suspect.size and (due := rule.enabled(*self._seen(suspect))).any():
                raise switches.chatter(rule, start[:, suspect[due][0]])

    def _force_after(self, instant: Mask) -> None:
        """The forced switches after a step of the flow, which may have taken just an instant."""
        numbers, switched = self.paths.number, self._force(np.arange(instant.size))
        self._bursts[numbers[~instant]] = 0
        self._bursts[numbers[switched[instant[switched]]]] += 1
        if self.system.switches.impacts and switched.size:
            self._come_to_rest(switched[~self.paths.done[switched]])

    def _come_to_rest(self, switched: Indices) -> None:
        """Take the paths whose impacts have piled up to where those end."""
        paths, field, before = self.paths, self.system.field, self.paths.states[:, switched]
        assert field is not None and self.integrator is not None
        states, piled = contact.at_rest(
            self.system, field, before, paths.held[:, switched], self.integrator.longest
        )
        if piled.any():
            twin = paths.twin[:, switched]
            twin = np.where(states != before, states, twin) if paths.twinned else twin
            self._land(switched[piled], states[:, piled], twin[:, piled], "switch")

    def _switch(self, rule: SwitchMap, chosen: Indices) -> None:
        if chosen.size:
            (states, unknowns), twin = self._seen(chosen), self.paths.twin[:, chosen]
            twin = rule(twin, unknowns) if self.paths.twinned else twin
            self._put(chosen, rule(states, unknowns, self._undefined(chosen)), twin, "switch")

    def _seen(self, chosen: Indices) -> tuple[Array, Array]:
        """The states and the unknowns."""
        return self.paths.states.take(chosen, axis=1), self.paths.held[self._inputs :].take(chosen, axis=1)

    def _sample(self, due: Indices) -> None:
        """Run the controller, and hold the inputs that act. A set or a guard may mention its new memory."""
        paths, system = self.paths, self.system
        states, twin = paths.states.take(due, axis=1), paths.twin.take(due, axis=1)
        unknowns = self._adversary.in_flow(states, paths.stance.take(due, axis=1))
        noise = self._noises(system.sensor_laws, system.sampler, due)
        self.sample = sample = system.sampler(states, unknowns, noise, self._undefined(due))
        put(paths.held, due, np.vstack([sample.acting, unknowns]))
        put(paths.computed, due, sample.inputs)
        if paths.twinned:
            twin, _, acting, _ = system.sampler(twin, unknowns, noise)
            put(paths.twin_held, due, np.vstack([acting, unknowns]))
        if system.sampler.keeps:
            self._land(due, sample.states, twin)

    def _noises(self, laws: Sequence[Noise | None], sampler: Sampler, chosen: Indices) -> list[Array]:
        """A row for each noise of a sample or a jump. That of a link says whether its value arrives."""
        rows, first = self._noise.values(laws, chosen), self.system.problem.variables.noise_indices.start
        for link in sampler.links:
            rows[link.arrived - first] = np.where(self._noise.happens(float(link.loss), chosen), 0.0, 1.0)
        return rows

    def _disturb(self) -> None:
        """Let the unknowns follow the state, where a sample has not just done so."""
        paths, count = self.paths, self._inputs
        if np.isfinite(paths.stance).all():
            return
        if self._adversary.once_a_sample and (paths.remaining == self._period).all():
            return
        paths.held[count:] = self._adversary.in_flow(paths.states, paths.stance, paths.held[:count])
        if paths.twinned:
            paths.twin_held[count:] = paths.held[count:]

    def _over(self, due: Indices) -> Mask:
        problem = self.system.problem
        if problem.periods is None:
            return self.paths.moves[due] >= problem.steps
        return self.paths.periods[due] >= problem.periods

    def _catch_up(self, integrator: Integrator, alone: Indices, time: Array) -> None:
        """These paths take steps of their own for so long, with what they read of others held."""
        everyone, fates, behind = self.paths, self.judge.fates, alone
        self.paths = paths = everyone[behind]
        paths.remaining = time
        while behind.size:
            before = self._prepare()
            self._take(integrator(paths, self._noise), integrator, before)
            over = paths.done | paths.due(self._period)
            for name in (field.name for field in fields(Paths) if field.name != "remaining"):
                getattr(everyone, name)[..., behind[over]] = getattr(paths, name)[..., over]
            behind, self.paths = behind[~over], (paths := paths[np.flatnonzero(~over)])
        self.paths = everyone
        failed = alone[np.isfinite(fates.failed_at[everyone.number[alone]])]
        fates.failed_at[everyone.number[failed]] = self.judge.when(everyone, failed)

    def _prepare(self) -> list[Array] | None:
        """Set the unknowns for a step. Returns the field's point, if some function may be undefined."""
        paths, field = self.paths, self.system.field
        assert field is not None
        self._disturb()
        if not field.functions.partial:
            return None
        field.functions.require(before := field.point(paths.states, paths.held), self._undefined())
        return before

    def _take(self, step: Step, integrator: Integrator, before: list[Array] | None) -> None:
        paths, field, start = self.paths, self.system.field, self.paths.states
        assert field is not None
        if self._flow_meter and self.system.problem.held_inputs:
            self._flow_meter.add(paths.computed, step.length)
        elif self._flow_meter:
            for states in (paths.states, step.states):
                self._flow_meter.add(self.system.policy(states, paths.held[self._inputs :]), step.length / 2)
        paths.stride = step.stride
        paths.states, paths.twin, paths.rough = self._settled(
            paths.states, step.states, step.twin, paths.rough
        )
        if self.system.switches.forced:
            self._require_progress(start)
        everyone = np.arange(paths.number.size)
        self._tell("flow", everyone)
        met = list(zip(step.unsafe, step.outside, strict=True))
        self.judge(paths, everyone, paths.states, met, step.length / integrator.longest)
        if field.functions.partial:
            stalled = step.length == POLE * integrator.longest
            field.functions.require(
                field.point(paths.states, paths.held), self._undefined(), before, ~paths.done, stalled
            )
        if self.system.switches.forced:
            self._force_after(step.length < INSTANT * integrator.longest)
        for kind, wait in enumerate(paths.wait):
            while (struck := np.flatnonzero((wait <= 0) & ~paths.done)).size:
                self._reset(kind, struck)

    def _reset(self, kind: int, struck: Indices) -> None:
        """A Poisson event, at its exact time."""
        paths, field = self.paths, self.system.field
        assert field is not None
        paths.known[kind, struck] = 0
        paths.wait[kind, struck] += self._noise.random.exponential(1 / self._rates[kind], struck.size)
        if kind in field.gates:  # Another event may have come first.
            struck = struck[
                field.clocks(field.point(paths.states[:, struck], paths.held[:, struck]))[kind] > 0
            ]
        states, twin = paths.states[:, struck], paths.twin[:, struck]
        states += field.resets[kind](field.point(states, paths.held[:, struck]))
        if paths.twinned:
            twin += field.resets[kind](field.point(twin, paths.twin_held[:, struck]))
        self._land(struck, states, twin, "switch" if kind in field.gates else "reset")

    def _land(self, moved: Indices, states: Array, twin: Array, event: str | None = None) -> None:
        self._put(moved, states, twin, event)
        self._force(moved)

    def _put(self, moved: Indices, states: Array, twin: Array, event: str | None) -> None:
        """Put paths somewhere at once. They pass through nothing on the way."""
        paths, system = self.paths, self.system
        states, twin = system.project(states), system.project(twin) if paths.twinned else twin
        states = system.timeline.followed(system.switches.snapped(states), self._undefined(moved))
        twin = system.timeline.followed(twin) if paths.twinned else twin
        before, rough = paths.states.take(moved, axis=1), paths.rough.take(moved, axis=1)
        states, twin, rough = self._settled(before, states, twin, rough)
        put(paths.states, moved, states)
        put(paths.twin, moved, twin)
        put(paths.rough, moved, rough)
        met = [(system.unsafe.contains(at), system.outside.contains(at)) for at in (states, twin) if len(at)]
        self.judge(paths, moved, states, met)
        if event is not None:
            self._tell(event, moved)

    def _settled(self, before: Array, states: Array, twin: Array, rough: Mask) -> tuple[Array, Array, Mask]:
        states = self.system.plant.seams.wrapped(states)
        twin = self.system.plant.seams.beside(twin, states)
        if self._twinned:
            states, twin, rough = twins.rounded(before, states, twin, rough)
            if (time := self.system.timeline.time) is not None:  # It has no error to allow for.
                twin[time], rough[time] = states[time], False
        return states, twin, rough

    def _undefined(self, among: Indices | slice = slice(None)) -> Undefined:
        """What to do when a term is undefined for some of these paths."""

        def hear(wrong: Mask, message: str) -> None:
            if not self._lenient:
                raise InputError(message)
            self.judge.give_up(self.paths, np.arange(self.paths.number.size)[among][wrong])

        return hear

    def _tell(self, event: str, concerned: Indices) -> None:
        if self._watch is not None:
            self._watch(event, self.paths, concerned)
