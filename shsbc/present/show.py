"""A Problem → the spec that says exactly that problem, with nothing left to work out."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from decimal import Decimal
from typing import Any

import yaml

from shsbc.model.dynamics import Flow, Jump
from shsbc.model.modes import mentioned
from shsbc.model.network import Graph, Grid, Listed, Network
from shsbc.model.noise import Noise
from shsbc.model.polynomial import Polynomial, expression
from shsbc.model.problem import Claim, Problem
from shsbc.model.rational import Rational, to_text
from shsbc.model.sampling import Actuator
from shsbc.model.sets import Set
from shsbc.model.switches import Mode, Switch, Trigger
from shsbc.model.uncertainty import Sensor
from shsbc.present import loop, terms
from shsbc.present.tables import entries_text, tables
from shsbc.spec import set_document
from shsbc.spec.files.packing import packed

_WITH_EXPONENT = re.compile(r"(?<![\w.])[0-9]+(?:\.[0-9]+)?e[-+]?[0-9]+")


def show(problem: Problem) -> str:
    """YAML that loads to an equal problem. Parameters, `let`, vectors and `sets.safe` are written out."""
    names = [*problem.variables.names, *(label for mode in problem.modes.values() for label in mode.labels)]
    data = _plain(_document(problem), any(re.fullmatch("e[0-9]*", name) for name in names))
    return yaml.dump(
        {"name": problem.name} | data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=sys.maxsize
    )


def _document(problem: Problem) -> dict[str, Any]:
    variables, degrees, names = problem.variables, problem.degrees, problem.variables.names
    sets, count = replace(problem.sets, initial=loop.plant_start(problem)), len(problem.plant_states)
    document: dict[str, Any] = {
        "states": list(variables.states[:count]),
        "wraps": {names[i]: side.ends for i, side in problem.wraps.items()},
        "time": None if problem.time is None else names[problem.time],
        "inputs": list(variables.inputs),
        "parameters": {name: {"between": ends} for name, ends in _ranges(problem, constant=True).items()},
        "disturbances": _ranges(problem, constant=False),
        "modes": {names[i]: _mode(mode) for i, mode in problem.modes.items()},
        "network": problem.network and _network(problem.network, names),
        "sensors": _sensors(problem),
        "actuators": _actuators(problem),
        "flow": problem.flow and _flow(problem.flow, names, count),
        "jump": problem.jump and _jump(problem.jump, names, count),
        "switches": [_switch(switch, problem) for switch in problem.switches],
        "timing": problem.timing and _given(problem.timing),
        "sets": {key: _set(key, region, problem) for key, region in _given(sets).items() if region.cells},
        "horizon": "forever" if problem.horizon.forever else _filled(_given(problem.horizon)),
        "leaving": problem.leaving.value,
        "feedback": problem.feedback.value,
        "family": problem.family and problem.family.value,
        "degrees": ({"barrier": degrees.barrier} if degrees.fixed else {})
        | {"controller": degrees.controller},
        "shape": problem.shape.value,
        "controller": _controller(problem),
        "preferences": {
            key: str(wish).lower() if isinstance(wish, bool) else {names[i]: x for i, x in wish.items()}
            for key, wish in _given(problem.preferences).items()
            if wish or wish is False
        },
        "certificate": problem.claim and _claim(problem.claim, problem),
    }
    first = document["flow"]["drift"] if problem.flow else document["jump"]["map"]
    first[names[0]] += "".join(f" + 0*{names[i]}" for i in _cancelled(problem))
    return _filled(document) | (
        {"sensors": {}} if problem.sensors is not None and not document["sensors"] else {}
    )


def _cancelled(problem: Problem) -> list[int]:
    """The functions of the time that nothing uses any more. The reader keeps a variable for each."""
    if problem.time is None:
        return []
    regions = (*_given(problem.sets).values(), *(switch.when for switch in problem.switches))
    parts = filter(None, (problem.flow, problem.jump, *problem.switches))
    shown = problem.reached(
        *(problem.variables.variable(i) for region in regions for i in mentioned(region)),
        *(polynomial for part in parts for polynomial in part.polynomials),
        *(own.reads for own in terms.sensors(problem).values() if own.reads is not None),
    )
    return [i for i, call in problem.calls.items() if i not in shown and not call.of_readings]


def _ranges(problem: Problem, constant: bool) -> dict[str, Any]:
    errors = {sensor.error for sensor in (problem.sensors or {}).values()}
    return {
        problem.variables.names[i]: each.interval.ends
        for i, each in problem.disturbances.items()
        if each.constant == constant and i not in errors
    }


def _set(key: str, region: Set, problem: Problem) -> Any:
    if not (values := loop.listed_values(region) if key == "input" else {}):
        return set_document(region, problem.variables)
    lists = {problem.variables.names[i]: {"values": each} for i, each in values.items()}
    return set_document(Set(region.cells[:1]), problem.variables) | lists


def _controller(problem: Problem) -> dict[str, Any]:
    names, variable = loop.law_names(problem), problem.variables.variable
    found: dict[str, Any] = {"memory": {names[i]: own.start for i, own in problem.memory.items()}}
    found["tables"] = {
        table.name: {"axes": table.axes, "values": table.values, "entries": entries_text(table)}
        for table in tables(problem)
    }
    for part, laws in _given(problem.controller).items():
        written = loop.law_names(problem, part)
        found[part] = {names[i]: law.expression(written) for i, law in laws.items()}
    found["update"] = {
        names[i]: expression(own.update, names)
        for i, own in problem.memory.items()
        if own.update != variable(i)
    }
    return _filled(found)


def _sensors(problem: Problem) -> dict[str, Any]:
    names, losses = problem.variables.names, _losses(problem.sensors, problem)
    found: dict[str, Any] = {}
    for i, sensor in terms.sensors(problem).items():
        entries = {
            "reads": None if sensor.reads is None else expression(sensor.reads, names),
            "error": terms.error_of(problem, sensor),
            "noise": sensor.law and _distribution(sensor.law),
            **losses.get(i, {}),
            "start": sensor.start if sensor.link else None,
        }
        found[names[i]] = {key: entry for key, entry in entries.items() if entry is not None}
    return found | {names[i]: {} for i in problem.seen_modes}


def _actuators(problem: Problem) -> dict[str, Any]:
    losses = _losses(problem.actuators, problem)
    return {
        problem.variables.names[i]: {"delay": len(own.queue), **losses.get(i, {}), "start": own.start}
        for i, own in problem.actuators.items()
    }


def _losses(ends: Mapping[int, Sensor] | Mapping[int, Actuator] | None, problem: Problem) -> dict[int, Any]:
    """The first of each packet has its `loss`, and the others are `lost_with` it."""
    return {
        i: {"loss": link.loss} if i == packet[0] else {"lost_with": problem.variables.names[packet[0]]}
        for link, packet in loop.packets(ends).items()
        for i in packet
    }


def _network(network: Network, names: Sequence[str]) -> dict[str, Any]:
    couplings = {
        names[i]: {"mean" if each.mean else "sum": expression(each.term, names)}
        for i, each in network.couplings.items()
    }
    parameters = {names[i]: packed(list(map(to_text, values))) for i, values in network.parameters.items()}
    return _filled(
        {
            "cells": network.cells,
            "graph": _graph(network.graph),
            "coupling": couplings,
            "parameters": parameters,
        }
    )


def _graph(graph: Graph) -> Any:
    if isinstance(graph, Grid):
        return {"grid": [graph.rows, graph.columns]}
    if isinstance(graph, Listed):
        return {
            "edges": packed([[i + 1, j + 1, *([] if w == 1 else [to_text(w)])] for i, j, w in graph.edges()])
        }
    return type(graph).__name__.lower()


def _mode(mode: Mode) -> Any:
    return dict(zip(mode.labels, mode.values, strict=True)) if mode.labels else mode.values


def _switch(switch: Switch, problem: Problem) -> dict[str, Any]:
    names = problem.variables.names
    entries = {
        "when": set_document(switch.when, problem.variables) or None,
        "rate": None if switch.rate is None else expression(switch.rate, names),
        "probability": switch.probability,
        "free": "true" if switch.trigger is Trigger.FREE else None,
        "set": {names[i]: expression(value, names) for i, value in switch.assigns.items()},
    }
    return {key: entry for key, entry in entries.items() if entry is not None}


def _distribution(law: Noise) -> dict[str, Any]:
    return {type(law).__name__.lower(): _given(law)}


def _given(value: Any) -> dict[str, Any]:
    """The fields of a part of the model, where they are the spec's keys."""
    entries = ((field.name, getattr(value, field.name)) for field in fields(value))
    return {key: entry for key, entry in entries if entry is not None}


def _filled(section: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in section.items() if value}


def _vector(entries: Sequence[Polynomial], names: Sequence[str], zeros: bool = True) -> dict[str, str]:
    return {names[i]: expression(p, names) for i, p in enumerate(entries) if zeros or not p.is_zero()}


def _flow(flow: Flow, names: Sequence[str], count: int) -> dict[str, Any]:
    events = [
        {"rate": expression(each.rate, names), "reset": _vector(each.reset, names, zeros=False)}
        for each in flow.poisson
    ]
    columns = [_vector(column, names, zeros=False) for column in flow.diffusion]
    return _filled({"drift": _vector(flow.drift[:count], names), "diffusion": columns, "poisson": events})


def _jump(jump: Jump, names: Sequence[str], count: int) -> dict[str, Any]:
    noise = {names[i]: _distribution(law) for i, law in jump.noise.items()}
    return _filled({"map": _vector(jump.map[:count], names), "noise": noise})


def _claim(claim: Claim, problem: Problem) -> dict[str, Any]:
    return {
        "barrier": expression(claim.barrier, problem.variables.names),
        "alpha": claim.alpha,
        "eta": claim.eta,
        **({"kappa1": claim.kappa1, "gamma1": claim.gamma1} if problem.flow else {}),
        **({"kappa2": claim.kappa2, "gamma2": claim.gamma2} if problem.jump else {}),
        "region": set_document(claim.region, problem.variables),
    }


def _plain(value: Any, long_hand: bool) -> Any:
    """All numbers as text. Beside a name `e`, `1e-7` has two meanings, so `long_hand` writes out zeros."""
    if isinstance(value, dict):
        return {key: _plain(item, long_hand) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, long_hand) for item in value]
    text = to_text(value) if isinstance(value, Rational) else str(value)
    return _WITH_EXPONENT.sub(lambda number: f"{Decimal(number[0]):f}", text) if long_hand else text


class _Dumper(yaml.SafeDumper):
    """Quotes only what a spec would take for nothing, and keeps a list of scalars on one line."""

    yaml_implicit_resolvers = {
        first: [entry for entry in entries if entry[0].endswith(":null")]
        for first, entries in yaml.SafeDumper.yaml_implicit_resolvers.items()
    }

    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> Any:
        """Only double quotes spell out a character such as U+2028."""
        return super().represent_scalar(tag, value, style if value.isprintable() else '"')

    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> Any:
        short = all(isinstance(item, str) and " " not in item for item in sequence)
        return super().represent_sequence(tag, sequence, short)
