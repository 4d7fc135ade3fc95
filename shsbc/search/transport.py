"""Teaches `pickle` the exact model, so that a job and its result can pass between processes of this
program."""

from __future__ import annotations

import copyreg
from types import MappingProxyType
from typing import Any

from flint import fmpq_mpoly_ctx

from shsbc.model.polynomial import Polynomial, from_terms, sparse_terms
from shsbc.proof.kinds import ALL_FAILURES, Kind


def _ring(count: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(("v", count), "deglex")


def _mapping(entries: dict[Any, Any]) -> MappingProxyType[Any, Any]:
    return MappingProxyType(entries)


def _failure(place: int) -> Kind:
    return ALL_FAILURES[place]


def register() -> None:
    copyreg.pickle(fmpq_mpoly_ctx, lambda ring: (_ring, (ring.nvars(),)))
    copyreg.pickle(Polynomial, lambda own: (from_terms, (own.context(), sparse_terms(own))))
    copyreg.pickle(MappingProxyType, lambda own: (_mapping, (dict(own),)))
    copyreg.pickle(Kind, lambda kind: (_failure, (ALL_FAILURES.index(kind),)))
