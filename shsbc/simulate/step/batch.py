"""A batch of paths, followed to the horizon. Each keeps its own clock, so none waits for a slow one."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.adversary import free_switches as free
from shsbc.simulate.adversary import schedules
from shsbc.simulate.adversary.free_switches import Next
from shsbc.simulate.adversary.planner import Planner
from shsbc.simulate.adversary.schedules import Counts
from shsbc.simulate.adversary.unknowns import Adversary
from shsbc.simulate.estimation.deadline import Deadline, Pace
from shsbc.simulate.step import twins
from shsbc.simulate.step.adaptive import POLE, Step
from shsbc.simulate.step.input_meters import Usage
from shsbc.simulate.step.integrator import Mover
from shsbc.simulate.step.judge import Judge
from shsbc.simulate.step.paths import Fates, Paths, put
from shsbc.simulate.step.time_scales import resolving_steps
from shsbc.simulate.system.switches import Rule
from shsbc.simulate.system.system import JumpMap, System
from shsbc.simulate.system.target import Indices, Mask

# A path is given up if it needs this many steps, and EFFORT more for each that a calm path takes.
PATIENCE, EFFORT = 200_000, 200
# It also gets twice the steps that follow all modes, if those are no more than this.
RESOLVING = 1_000_000
# One that is FAR scales away has overflowed after a twentieth of PATIENCE and EFFORT.
FAR, FAR_SHARE = 1e4, 20
# A period is over when no more than this share of it is left, which is rounding.
PERIOD_END = 1e-12
# Forced switches chatter if a path takes so many at one instant. That exceeds the modes' combinations.
CASCADE = 5_000
# They also do if they end so many of its steps in a row, each within this share of the longest step.
BURST, INSTANT = 100, 1e-7

Watcher = Callable[[str, Paths, Indices], None]
"""Hears `sample`, `flow`, `reset`, `switch` or `jump`, and the paths concerned."""


class Batch:
    def __init__(
        self,
        system: System,
        mover: Mover | None,
        random: np.random.Generator,
        rank: bool = False,
        watch: Watcher | None = None,
        twinned: bool = False,
        usage: Usage | None = None,
    ):
        """With `rank`, the exposure is measured. With `twinned`, the numerical error is."""
        self._system, self._mover, self._random = system, mover, random
        self._rank, self._watch, self._twinned = rank, watch, twinned
        self._flow_meter, self._jump_meter = (usage.flow, usage.jump) if usage else (None, None)
        self._adversary, self._inputs = Adversary(system), len(system.problem.variables.inputs)
        self._planner = Planner(system)
        self.jump_inputs = np.zeros(0)  # Those of the last jump.
        self._period = float(system.problem.period)
        self._rates = system.field.event_rates if system.field else np.zeros(0)
        self._bursts = np.zeros(0, np.int64)  # By path, the steps in a row that a switch ended at once.
        self._spent = 0.0  # The share of the steps after which paths are cut off.
        self.steps = 0
        self.reached = 0.0  # The share of the horizon behind every path of the last run.

    def run(
        self, starts: Array, schedule: Counts, pace: Pace | None = None, steps: int | None = None
    ) -> Fates:
        """If time is short, only the first paths are kept, whatever has become of them and of the others.

        Below its states, a start has a stance. Without one, the unknowns are mid-interval.
        Paths that still run after `steps` steps are left unfinished, or cut off if there is no horizon.
        """
        size, pace = len(schedule), pace or Pace(Deadline())
        self._judge, cells = Judge(self._system, size, self._rank), self._system.cells
        self._bursts = np.zeros(size, np.int64)
        starts, stance = np.split(starts, [len(self._system.units.scale)])
        stance = stance if len(stance) else np.tile(self._system.plant.middle, size)
        self._paths = paths = self._fresh(starts, stance, schedule)
        patience = PATIENCE + EFFORT * nominal_steps(self._system, self._mover)
        resolving = resolving_steps(self._system, self._system.field) if self._system.field else 0
        most = patience + (2 * resolving if resolving <= RESOLVING else 0)
        with np.errstate(all="ignore"):  # Infinities and NaNs are looked for where they matter.
            self._land(np.arange(size), starts, paths.twin)
            self._between()
            for taken in count():
                due = np.flatnonzero((paths.remaining <= PERIOD_END * self._period) & ~paths.done)
                if due.size:
                    self._decide(due)
                if self._mover is not None and self._system.switches.free:
                    self._play(np.flatnonzero(~paths.done), Next.FLOW)
                if taken > patience / FAR_SHARE:
                    lost = np.abs(paths.states).max(axis=0) > FAR
                    self._judge.fail(paths, np.flatnonzero(lost & ~paths.done), overflowed=True)
                if taken > most:
                    self._judge.give_up(paths, np.flatnonzero(~paths.done))
                if self._system.endless and steps:
                    self._spent = taken / steps
                    if taken == steps:
                        self._judge.finish(paths, np.flatnonzero(~paths.done))
                self._between()
                kept = cells * pace.kept(size // cells, lambda: self._progress()[::cells], cells)
                if kept < size and not self._rank:
                    size = kept
                    paths.done |= paths.number >= size
                if paths.done.any():
                    self._paths = paths = paths[np.flatnonzero(~paths.done)]
                if not paths.number.size or not pace.deadline.left or taken == steps:
                    break
                if self._mover is not None:
                    self._flow(self._mover)
        self.steps += taken
        self.reached = float(self._progress().min(initial=1))
        self._judge.fates.unfinished[paths.number] = True
        return self._judge.fates.first(size)

    def _between(self) -> None:
        """Called between steps, before the paths that are done are dropped."""

    def _fresh(self, starts: Array, stance: Array, schedule: Counts) -> Paths:
        size, rows = len(schedule), slice(None if self._twinned else 0)
        held = np.vstack(
            [np.zeros((self._inputs, size)), np.where(np.isfinite(stance), stance, self._system.plant.middle)]
        )
        return Paths(
            number=np.arange(size),
            states=np.zeros_like(starts),
            held=held,
            stance=stance,
            twin=starts[rows].copy(),
            twin_held=held[rows].copy(),
            rough=np.zeros(starts[rows].shape, bool),
            schedule=schedule,
            counter=np.zeros(size, np.int64),
            periods=np.zeros(size, np.int64),
            moves=np.zeros(size, np.int64),
            remaining=np.zeros(size),
            wait=self._random.standard_exponential((len(self._rates), size)) / self._rates[:, None],
            stride=np.full(size, self._mover.longest if self._mover else 0.0),
            inside=np.ones(size, bool),
            failed=np.zeros((2, size), bool)[rows],
            stopped=np.zeros((2, size), bool)[rows],
            done=np.zeros(size, bool),
        )

    def _progress(self) -> Array:
        paths, problem = self._paths, self._system.problem
        begun, whole = (paths.periods, problem.periods) if problem.periods else (paths.moves, problem.steps)
        share = (begun - paths.remaining / (self._period or 1)) / (whole or 1)
        return np.where(paths.done, 1, np.maximum(share, self._spent))

    def _decide(self, due: Indices) -> None:
        """Between periods: jump or not, then stop at the horizon or read the inputs for the next period."""
        paths, system, problem = self._paths, self._system, self._system.problem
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
                self._random,
                self._planner,
            )
            leaping = due[chosen & (paths.moves[due] < problem.steps)]
            if (leaping := self._play(leaping, Next.JUMP)).size:
                self._leap(system.jump, leaping)
                self._draw(leaping)
        if (over := due[self._over(due) & ~paths.done[due]]).size:
            self._judge.finish(paths, self._play(over, Next.END))
        if system.field is not None:
            due = due[~paths.done[due]]
            for counts in (paths.counter, paths.periods, paths.moves):
                counts[due] += 1
            paths.remaining[due] = self._period
            if problem.held_inputs:
                self._sample(due)
            self._tell("sample", due)

    def _leap(self, jump: JumpMap, leaping: Indices) -> None:
        paths = self._paths
        paths.counter[leaping] = 0
        paths.moves[leaping] += 1
        states, twin = paths.states.take(leaping, axis=1), paths.twin.take(leaping, axis=1)
        unknowns = self._adversary.at_jump(states, paths.stance.take(leaping, axis=1))
        noise = self._jump_noise(jump, leaping)
        states, self.jump_inputs = jump(states, noise, unknowns, real=True)
        if self._jump_meter:
            self._jump_meter.add(self.jump_inputs, np.ones(leaping.size))
        self._land(leaping, states, jump(twin, noise, unknowns)[0] if paths.twinned else twin, "jump")

    def _jump_noise(self, jump: JumpMap, leaping: Indices) -> list[Array]:
        return jump.draw(self._random, leaping.size)

    def _sensor_noise(self, due: Indices) -> list[Array]:
        return self._system.sensor_noise(self._random, due.size)

    def _fires(self, rule: Rule, stepped: Indices) -> Mask:
        return self._random.random(stepped.size) < rule.probability

    def _draw(self, stepped: Indices) -> None:
        """The switches that have a probability."""
        paths = self._paths
        for rule in self._system.switches.drawn:
            some = stepped[~paths.done[stepped] & self._fires(rule, stepped)]
            some = some[rule.enabled(*self._seen(some))]
            self._switch(rule, some)
            self._force(some)

    def _play(self, chosen: Indices, then: Next) -> Indices:
        """The free switches. Returns the paths that go on. An eager adversary takes one at a time."""
        paths, system, willing = self._paths, self._system, chosen
        for rule in system.switches.free:
            plays = paths.stance[system.unknowns, willing]
            fired = free.fires(system, rule, plays, *self._seen(willing), then)
            self._switch(rule, willing[fired])
            self._force(willing[fired])
            willing = willing[~paths.done[willing] & ~(fired & (plays == free.EAGER))]
        return chosen[~paths.done[chosen]]

    def _force(self, moved: Indices) -> Indices:
        """The forced switches, until none is due. Returns the paths that took any."""
        paths, switches, switched = self._paths, self._system.switches, moved[:0]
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
        paths, switches = self._paths, self._system.switches
        stuck, sound = self._bursts[paths.number] >= BURST, np.isfinite(paths.states).all(axis=0)
        for rule in switches.forced:
            # A reset that becomes due inside its guard would be due again at every instant.
            suspect = np.flatnonzero(sound & (stuck | rule.guard.contains(start) if rule.resets else stuck))
            if suspect.size and (due := rule.enabled(*self._seen(suspect))).any():
                raise switches.chatter(rule, start[:, suspect[due][0]])

    def _force_after(self, instant: Mask) -> None:
        """The forced switches after a step of the flow, which may have taken just an instant."""
        numbers, switched = self._paths.number, self._force(np.arange(instant.size))
        self._bursts[numbers[~instant]] = 0
        self._bursts[numbers[switched[instant[switched]]]] += 1

    def _switch(self, rule: Rule, chosen: Indices) -> None:
        if chosen.size:
            (states, unknowns), twin = self._seen(chosen), self._paths.twin[:, chosen]
            twin = rule(twin, unknowns) if self._paths.twinned else twin
            self._put(chosen, rule(states, unknowns, real=True), twin, "switch")

    def _seen(self, chosen: Indices) -> tuple[Array, Array]:
        """The states and the unknowns."""
        return self._paths.states.take(chosen, axis=1), self._paths.held[self._inputs :].take(chosen, axis=1)

    def _sample(self, due: Indices) -> None:
        """Read the sensors, and hold the inputs."""
        paths, system = self._paths, self._system
        states = paths.states.take(due, axis=1)
        unknowns = self._adversary.in_flow(states, paths.stance.take(due, axis=1))
        noise = self._sensor_noise(due)
        put(paths.held, due, np.vstack([system.policy(states, unknowns, noise, real=True), unknowns]))
        if paths.twinned:
            inputs = system.policy(paths.twin.take(due, axis=1), unknowns, noise)
            put(paths.twin_held, due, np.vstack([inputs, unknowns]))

    def _disturb(self) -> None:
        """Let the unknowns follow the state, where a sample has not just done so."""
        paths, count = self._paths, self._inputs
        if np.isfinite(paths.stance).all():
            return
        if self._system.problem.held_inputs and (paths.remaining == self._period).all():
            return
        paths.held[count:] = self._adversary.in_flow(paths.states, paths.stance, paths.held[:count])
        if paths.twinned:
            paths.twin_held[count:] = paths.held[count:]

    def _over(self, due: Indices) -> Mask:
        problem = self._system.problem
        if problem.periods is None:
            return self._paths.moves[due] >= problem.steps
        return self._paths.periods[due] >= problem.periods

    def _flow(self, mover: Mover) -> None:
        before = self._prepare()
        self._take(mover(self._paths, self._random), mover, before)

    def _prepare(self) -> list[Array] | None:
        """Set the unknowns for a step. Returns the field's point, if some function may be undefined."""
        paths, field = self._paths, self._system.field
        assert field is not None
        self._disturb()
        if not field.functions.partial:
            return None
        field.functions.require(before := field.point(paths.states, paths.held))
        return before

    def _take(self, step: Step, mover: Mover, before: list[Array] | None) -> None:
        paths, field, start = self._paths, self._system.field, self._paths.states
        assert field is not None
        if self._flow_meter and self._system.problem.held_inputs:
            self._flow_meter.add(paths.held[: self._inputs], step.length)
        elif self._flow_meter:
            for states in (paths.states, step.states):
                self._flow_meter.add(self._system.policy(states, paths.held[self._inputs :]), step.length / 2)
        paths.stride = step.stride
        paths.states, paths.twin, paths.rough = self._settled(
            paths.states, step.states, step.twin, paths.rough
        )
        if self._system.switches.forced:
            self._require_progress(start)
        everyone = np.arange(paths.number.size)
        self._tell("flow", everyone)
        met = list(zip(step.unsafe, step.outside, strict=True))
        self._judge(paths, everyone, paths.states, met, step.length / mover.longest)
        if field.functions.partial:
            stalled = step.length == POLE * mover.longest
            field.functions.require(field.point(paths.states, paths.held), before, ~paths.done, stalled)
        if self._system.switches.forced:
            self._force_after(step.length < INSTANT * mover.longest)
        for kind, wait in enumerate(paths.wait):
            while (struck := np.flatnonzero((wait <= 0) & ~paths.done)).size:
                self._reset(kind, struck)

    def _reset(self, kind: int, struck: Indices) -> None:
        """A Poisson event, at its exact time."""
        paths, field = self._paths, self._system.field
        assert field is not None
        paths.wait[kind, struck] += self._random.exponential(1 / self._rates[kind], struck.size)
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
        paths, system = self._paths, self._system
        states, twin = system.project(states), system.project(twin) if paths.twinned else twin
        states = system.switches.snapped(states)
        before, rough = paths.states.take(moved, axis=1), paths.rough.take(moved, axis=1)
        states, twin, rough = self._settled(before, states, twin, rough)
        put(paths.states, moved, states)
        put(paths.twin, moved, twin)
        put(paths.rough, moved, rough)
        met = [(system.unsafe.contains(at), system.outside.contains(at)) for at in (states, twin) if len(at)]
        self._judge(paths, moved, states, met)
        if event is not None:
            self._tell(event, moved)

    def _settled(self, before: Array, states: Array, twin: Array, rough: Mask) -> tuple[Array, Array, Mask]:
        return twins.rounded(before, states, twin, rough) if self._twinned else (states, twin, rough)

    def _tell(self, event: str, concerned: Indices) -> None:
        if self._watch is not None:
            self._watch(event, self._paths, concerned)


def nominal_steps(system: System, mover: Mover | None) -> float:
    """The steps of a path that nothing slows down."""
    if mover is None or system.field is None or not system.duration:
        return system.problem.steps
    field, middle = system.field, system.middle
    with np.errstate(all="ignore"):
        clocks = np.nan_to_num(field.clocks(field.point(middle, system.held(middle)))[:, 0], posinf=0)
    return system.duration * (1 / mover.longest + float(field.event_rates @ clocks))
