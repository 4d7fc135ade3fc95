"""`PATH=FROM..TO`: the number that moves, and the values to try between two others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import copysign, floor, log10

from shsbc.errors import InputError
from shsbc.spec import Spec
from shsbc.spec.wording import shortened
from shsbc.stages.numbers import exact

# Two values are close once they differ by this share of their size, and of the span's length.
RESOLUTION = 0.02
# Near 0, a size counts as at least this share of that length.
LEAST_SIZE = 1e-3
# Steps are geometric between values of one sign, if one is so many times the other.
FAR_APART = 4


@dataclass(frozen=True)
class Span:
    """Each value stands for the decimal that it prints as. `whole` says that the key takes no fractions."""

    path: str
    start: float
    end: float
    whole: bool = False

    @staticmethod
    def parse(option: str) -> Span:
        label = f"--vary {shortened(option)}"
        path, _, rest = option.partition("=")
        ends = rest.split("..")
        if not path.strip() or len(ends) != 2 or not all(map(str.strip, ends)) or "..." in rest:
            raise InputError(f"{label}: expected PATH=FROM..TO, such as timing.tau=0.01..0.5.")
        start, end = (_plain(float(exact(label, text))) for text in ends)
        if start == end:
            raise InputError(f"{label}: FROM and TO are the same. Give a range to search.")
        return Span(path.strip(), start, end)

    def fitted(self, spec: Spec) -> Span:
        """With `whole` as the spec needs it. Both ends must give a spec, and not the same one."""
        if self.at(spec, self.start).problem == self.at(spec, self.end).problem:
            raise InputError(f"--vary {shortened(self.path)}: the problem does not depend on this number.")
        try:
            self.at(spec, self.start + copysign(min(0.5, self.distance(self.end)), self.end - self.start))
        except InputError:
            return replace(self, whole=isinstance(self.start, int) and isinstance(self.end, int))
        return self

    def at(self, spec: Spec, value: float) -> Spec:
        try:
            return spec.changed(f"{self.path}={value!r}")
        except InputError as error:
            raise InputError(str(error).replace("--set ", "--vary ")) from None

    def distance(self, value: float) -> float:
        return abs(value - self.start)

    def between(self, near: float, far: float, count: int) -> list[float]:
        """Up to `count` values with few digits, from `near` to `far`. There are none once those are close."""
        length, (small, large) = self.distance(self.end), sorted((abs(near), abs(far)))
        size = large if _one_sign(self.start, self.end) else max(large, LEAST_SIZE * length)
        if not self.whole and abs(far - near) <= RESOLUTION * min(size, length):
            return []
        geometric = _one_sign(near, far) and large > FAR_APART * small
        values = []
        for share in (k / (count + 1) for k in range(1, count + 1)):
            if geometric:
                value = copysign(abs(near) ** (1 - share) * abs(far) ** share, near)
            else:
                value = near + share * (far - near)
            step = min(abs(value - near), abs(far - value), abs(far - near) / (count + 1))
            if step:
                values.append(_plain(round(value, 0 if self.whole else -floor(log10(step) - log10(4)))))
        return [value for value in dict.fromkeys(values) if min(near, far) < value < max(near, far)]

    def rounds(self, near: float, far: float, count: int) -> int:
        """About how many rounds of `count` values it takes until the two are close."""
        rounds = 0
        while values := self.between(near, far, count):
            rounds += 1
            near, far = (values[-1], far) if rounds == 1 else (near, values[0])
        return rounds


def _one_sign(first: float, second: float) -> bool:
    return min(first, second) > 0 or max(first, second) < 0


def _plain(value: float) -> float:
    """3 for 3.0, as a count is written."""
    return int(value) if value == int(value) and abs(value) < 2**53 else value
