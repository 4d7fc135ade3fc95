"""A linear system of python-control or `scipy.signal` as a spec's keys, for the plant or the controller."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from shsbc.errors import InputError
from shsbc.spec import limits
from shsbc.spec.mistakes import Mistakes
from shsbc.spec.sections.declarations import in_order
from shsbc.spec.text.from_system import Linear, combination, has_states, is_system, linear, rows_of
from shsbc.spec.text.numbers import number_document
from shsbc.spec.text.tokens import is_name
from shsbc.spec.wording import listed, quoted

Names = str | Sequence[str] | None
"""One for each signal, or that of a vector of them all. With None, the system's labels come first."""

_LAWS = {"flow": "drift", "jump": "map"}
_DEFAULTS = {"state": "x", "input": "u", "output": "y"}


def plant(
    system: Any,
    *,
    states: Names = None,
    inputs: Names = None,
    outputs: Names = None,
    disturbances: Mapping[str, Any] | None = None,
    noise: Any = None,
) -> dict[str, Any]:
    """The keys `states`, `inputs`, `sensors`, and `flow` for a continuous system or else `jump`.

    Args:
        system: In state-space form, or a transfer function, whose first state is then its first output.
        states, inputs, outputs: Their names: the system's labels, or else `x`, `u` and `y`. Each output is a
            sensor. With `outputs=()`, or if the outputs are the states, controllers see the states.
        disturbances: Name → [low, high], for those of the system's inputs that no controller drives.
        noise: A matrix G with a row for each state. It adds G dW, or G w with standard normal w.
    """
    model, unknown = linear(system), dict(disturbances or {})
    if not model.order:
        raise InputError("the system is a static gain, and a plant needs a state.")
    given = {"state": states, "input": inputs, "output": outputs}
    chosen = {
        kind: model.labels.get(kind, _DEFAULTS[kind]) if own is None else own for kind, own in given.items()
    }
    x, u = _entries(chosen["state"], model.order, "states"), _entries(chosen["input"], model.inputs, "inputs")
    if missing := [name for name in unknown if name not in u]:
        raise InputError(f"the disturbance {quoted(missing[0])} is none of the system's inputs, {listed(u)}.")
    driven = [name for name in u if name not in unknown] if unknown else _declared(chosen["input"], u)
    keys = {"states": _declared(chosen["state"], x), "inputs": driven, "disturbances": unknown}
    keys["jump" if model.discrete else "flow"] = _dynamics(model, x, u, noise)
    readings = [combination(row, x + u) for row in model.outputs]
    if chosen["output"] and not (outputs is None and "output" not in model.labels and readings == x):
        if any(value for row in model.outputs for value in row[model.order :]):
            raise InputError(
                "an output depends directly on an input, as D is not 0, and a sensor reads states alone. "
                "Pass `outputs=()`, and write `sensors` yourself."
            )
        keys["sensors"] = _sensors(chosen["output"], readings)
    return {key: value for key, value in keys.items() if value}


def controller(
    system: Any, spec: Mapping[str, Any], *, reads: Names = None, drives: Names = None, memory: Names = None
) -> dict[str, Any]:
    """The key `controller` for that spec: u = C z + D r, and then z ← A z + B r. No sign is changed.

    Args:
        system: Discrete, or a static gain. Its period must be the spec's, which is checked as that is loaded.
        spec: It says whether the laws are a flow's, and gives the defaults of `reads` and `drives`.
        reads: An expression for each of the system's inputs r, such as `1 - y`. By default they are its
            labels, or else the spec's one sensor, or with no `sensors` the states.
        drives: The spec's input for each of the system's outputs: its labels, or else all of `inputs`.
        memory: The names of its states z: its labels, or else `xc`. Each starts at 0.
    """
    model, spec = linear(system), _with_plant(_with_plant(spec, "flow"), "jump")
    if model.order and not model.discrete:
        raise InputError(
            "the controller is in continuous time, and memory changes only at samples. Discretise it at the "
            "spec's period, as with `control.c2d(system, tau, 'tustin')` or SciPy's `to_discrete`."
        )
    reads = reads or model.labels.get("input") or _readings(spec, model.inputs)
    drives = drives or model.labels.get("output") or _listed(spec, "inputs")
    z = _entries(memory or model.labels.get("state", "xc"), model.order, "states")
    terms = z + [text if is_name(text) else f"({text})" for text in _entries(reads, model.inputs, "inputs")]
    laws = zip(_entries(drives, len(model.outputs), "outputs"), model.outputs, strict=True)
    keys = {
        "tau": model.period,
        "memory": dict.fromkeys(z, 0),
        "flow" if spec.get("flow") else "jump": {name: combination(row, terms) for name, row in laws},
        "update": {name: combination(row, terms) for name, row in zip(z, model.motion, strict=True)},
    }
    return {"controller": {key: value for key, value in keys.items() if value}}


def with_systems(spec: Mapping[str, Any], mistakes: Mistakes) -> Mapping[str, Any]:
    """The spec with keys in the place of each system that is given as a value."""
    before = len(mistakes)
    for part in _LAWS:
        with mistakes.at(part):
            spec = _with_plant(spec, part)
    if len(mistakes) == before and is_system(spec.get("controller")):
        with mistakes.at("controller"):
            spec = {**spec, **controller(spec["controller"], spec)}
    if len(mistakes) > before:
        mistakes.raise_any()
    return spec


def _with_plant(spec: Mapping[str, Any], part: str) -> Mapping[str, Any]:
    """The system is the whole part, or its `drift` or `map`. Its outputs are of no concern."""
    section = spec.get(part)
    system, others = (section.get(_LAWS[part]), section) if isinstance(section, Mapping) else (section, {})
    if not is_system(system):
        return spec
    if not has_states(system):
        raise InputError("a transfer function names no states. Use `shsbc.plant(system)`, which gives them.")
    model = linear(system)
    if model.discrete != (part == "jump"):
        kind, other = ("discrete", "jump") if model.discrete else ("continuous", "flow")
        raise InputError(f"the system is in {kind} time, so it is a `{other}`.")
    states, inputs = (
        model.labels.get(kind) or (_listed(spec, f"{kind}s") if f"{kind}s" in spec else None)
        for kind in ("state", "input")
    )
    keys = plant(system, states=states, inputs=inputs, outputs=())
    return {**keys, **spec, part: {**keys[part], **others, _LAWS[part]: keys[part][_LAWS[part]]}}


def _dynamics(model: Linear, x: list[str], u: list[str], noise: Any) -> dict[str, Any]:
    gains = [[] for _ in x] if noise is None else rows_of(noise)
    if len(gains) != len(x) or len({*map(len, gains)}) > 1:
        raise InputError(f"`noise` must be a matrix with one row for each state: {len(x)}.")
    width, rows = len(gains[0]), list(zip(x, model.motion, gains, strict=True))
    if model.discrete:
        terms = x + u + _entries("w", width, "noises")
        law = {"normal": {"mean": 0, "std": 1}} | ({"size": width} if width > 1 else {})
        images = {name: combination(row + gain, terms) for name, row, gain in rows}
        keys: dict[str, Any] = {"map": images, "noise": width and {"w": law}, "tau": model.period}
    else:
        columns = [{name: number_document(gain[k]) for name, _, gain in rows} for k in range(width)]
        keys = {"drift": {name: combination(row, x + u) for name, row, _ in rows}, "diffusion": columns}
    return {key: value for key, value in keys.items() if value}


def _sensors(names: str | Sequence[str], readings: list[str]) -> dict[str, Any]:
    """An output that bears the name of the state that it is, is that state's own sensor."""
    if isinstance(names, str) and readings[1:]:
        return {names: {"reads": readings}}
    pairs = zip(_entries(names, len(readings), "outputs"), readings, strict=True) if readings else ()
    return {name: {} if text == name else {"reads": text} for name, text in pairs}


def _entries(names: str | Sequence[str], count: int, kind: str) -> list[str]:
    if isinstance(names, str) and (count < 2 or is_name(names)):
        return [names] if count == 1 else [f"{names}{k + 1}" for k in range(count)]
    entries = [names] if isinstance(names, str) else [*map(str, names)]
    if len(entries) != count:
        raise InputError(
            f"the number of the system's {kind} is {count}, which does not fit {listed(entries)}."
        )
    if repeated := [name for name in entries if entries.count(name) > 1]:
        raise InputError(f"{quoted(repeated[0])} stands for two of the system's {kind}.")
    return entries


def _declared(names: str | Sequence[str], entries: list[str]) -> list[Any]:
    return [{names: len(entries)}] if isinstance(names, str) and entries[1:] else entries


def _listed(spec: Mapping[str, Any], key: str) -> list[str]:
    """The entries of `states` or `inputs`."""
    found = []
    for item in in_order(list(spec[key]) if isinstance(spec.get(key), tuple) else spec.get(key) or []):
        for name, size in item.items() if isinstance(item, dict) else [(item, None)]:
            if size is not None and not (str(size).isdecimal() and int(size) <= limits.VARIABLES):
                raise InputError(f"to match it with a system, give the size of {quoted(name)} as a number.")
            found += [str(name)] if size is None else [f"{name}{k + 1}" for k in range(int(size))]
    return found


def _readings(spec: Mapping[str, Any], count: int) -> list[str]:
    """What controllers see, where that has an order. The keys of a mapping have none."""
    states, sensors = _listed(spec, "states"), spec.get("sensors")
    if sensors is None:
        return states
    if isinstance(sensors, Mapping) and len(sensors) == 1:
        ((name, sensor),) = sensors.items()
        reads = sensor.get("reads") if isinstance(sensor, Mapping) else None
        entries = [f"{name}{k + 1}" for k in range(len(reads if isinstance(reads, list) else states))]
        entries = entries if isinstance(reads, list) else [each for each in entries if each in states]
        if count == 1 or len(entries) == count:
            return [name] if count == 1 else entries
    raise InputError(
        "it is not clear which reading each of the controller's inputs is. Label them, or use "
        "`shsbc.controller(system, spec, reads=[...])`."
    )
