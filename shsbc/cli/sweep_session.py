"""A running sweep: its folder, its progress and its rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from shsbc.cli import files, streams
from shsbc.cli.signals import interrupts
from shsbc.errors import InputError, NoCertificate, SolverFailure
from shsbc.host.options import Options
from shsbc.host.parallel import available_cores
from shsbc.present.progress import ProgressLine
from shsbc.spec import Document, Spec, load_spec
from shsbc.spec.text.decoding import read_bytes
from shsbc.sweep import pools
from shsbc.sweep.grid import Axis, Point, points
from shsbc.sweep.job import Job, Result
from shsbc.sweep.table import Row, table


class Sweep:
    def __init__(
        self,
        document: Document,
        overrides: tuple[str, ...],
        axes: Sequence[Axis],
        options: Options,
        folder: Path | None,
    ):
        self._document, self._overrides, self._axes = document, overrides, axes
        self._options, self._folder = options, folder
        self._points = points(axes)
        self._spec = self._first_valid()
        self._rows: dict[int, Row] = {}
        self._piped, self._printed = False, 0
        self._unwritten: InputError | None = None
        for note in self._spec.notes:
            streams.say("note", note)

    def _first_valid(self) -> Spec:
        """A mistake that every point has is the command's, and not a row's."""
        for point in self._points[1:]:
            with suppress(InputError):
                return load_spec(self._document, self._overrides + point.overrides)
        return load_spec(self._document, self._overrides + self._points[0].overrides)

    def _file(self, point: Point) -> Path | None:
        return self._folder / point.file_name if self._folder else None

    def _job(self, point: Point) -> Job:
        kept, file, options = None, self._file(point), self._options
        with suppress(InputError):  # A missing or unreadable file only means that the point is solved again.
            kept = read_bytes(file, "") if file and file.is_file() else None
        overrides = self._overrides + point.overrides
        return Job(self._document, overrides, options.target, options.time_limit, options.solver, kept)

    def solve(self, scheduler: str | None, piped: bool) -> None:
        """Artifacts are kept as they come. JSON Lines are printed in the order of the points."""
        self._piped, jobs, total = piped, map(self._job, self._points), len(self._points)
        with ProgressLine() as line, closing(self._results(jobs, scheduler, line)) as results:
            line.show(f"0 of {total} points done")
            for index, result in results:
                with interrupts.held():
                    self._rows[index] = self._keep(self._points[index], result)
                    line.erase()
                    while piped and self._printed in self._rows:
                        self._printed += 1
                        streams.emit(self._rows[self._printed - 1].json_line())
                line.show(f"{len(self._rows)} of {total} points done", milestone=True)

    def _results(self, jobs: Iterable[Job], scheduler: str | None, line: ProgressLine) -> pools.Results:
        def say(note: str) -> None:
            line.erase()
            streams.say("note", note)
            line.show(f"{len(self._rows)} of {len(self._points)} points done")

        if not scheduler:
            return pools.locally(jobs, self._options.cores or available_cores())
        if self._options.cores:
            say("--cores has no effect with --scheduler. The cluster runs one point a thread.")
        return pools.on_cluster(jobs, scheduler, self._options.time_limit, say)

    def _keep(self, point: Point, result: Result) -> Row:
        file = self._file(point) if result.status == "proven" else None
        try:
            if file and result.artifact:
                files.write(file, result.artifact)
        except InputError as error:  # The rows are still worth having.
            self._unwritten, file = error, None
            result = replace(result, message=" ".join(filter(None, (result.message, str(error)))))
        return Row(point, replace(result, artifact=None), file)

    def show(self) -> None:
        """The rows that are not out yet, also after an interrupt."""
        rows = [row for _, row in sorted(self._rows.items())]
        if self._piped:
            streams.emit("".join(row.json_line() for row in rows[self._printed :]))
        elif rows:
            streams.show(table(rows))
            for row in (row for row in rows if row.result.message):
                streams.say("note", f"{', '.join(row.point.overrides)}: {row.result.message}")

    def draw(self, path: Path) -> None:
        from shsbc.present.plots import image_format
        from shsbc.sweep.picture import picture

        risks = [row.result.risk for _, row in sorted(self._rows.items())]
        files.write(path, picture(self._spec.problem.name, self._axes, risks, image_format(path)))

    def conclude(self) -> None:
        if self._unwritten:
            raise self._unwritten
        results, target = [row.result for row in self._rows.values()], self._options.target
        if all(result.status == "error" for result in results):
            raise SolverFailure(f"no point could be run: {results[0].message}")
        if not any(result.risk is not None and result.risk <= (target or 1) for result in results):
            raise NoCertificate("no point meets the target." if target else "no point has a risk below 1.")
