"""Rounds of runs in one folder and on one pool, for a study that picks further runs from earlier results.

The study is a function, which is given `run_round` and calls it as often as it likes:

    def search(run_round):
        rows = run_round([Run(0, {"sensing.delay": 0.2, "seed": seed}) for seed in range(5)])
        ...
        return answer

    outcome = run_rounds(grid, search, {"kind": "example"}, folder, write, engine, address, timeout, progress)

To resume, it is called again from its start, and a run that the folder has is answered from there. So it must choose
by the rows alone. On Ray it is pickled and runs in the driver's process.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from lanefree.base.errors import InputError
from lanefree.base.progress import Note, Progress
from lanefree.results.files import write_json
from lanefree.studies import store
from lanefree.studies.figures import Row
from lanefree.studies.grid import Grid
from lanefree.studies.ledger import Ledger
from lanefree.studies.resuming import Completion
from lanefree.studies.sweeps import complete
from lanefree.studies.trials import Item, Probe

#: Makes a run's probe from its text.
Probes = Callable[[str], Probe]


class Run(NamedTuple):
    """A cell of the grid, by its number, with further changes. They include the seed, and are what JSON can hold."""

    cell: int
    changes: dict[str, Any]
    batch_size: int = 1
    #: The text from which the study's `probes` make this run's. The folder stores each such text once.
    probe: str | None = None

    def key(self) -> tuple[str, str | None]:
        return json.dumps([self.cell, self.changes], sort_keys=True), self.probe

    def item(self, cells: list[Item], probes: Probes | None = None) -> Item:
        probe = probes(self.probe) if probes and self.probe else None
        return Item(cells[self.cell].source, cells[self.cell].changes | self.changes, self.batch_size, probe)


#: Gives the row of each run, with its `changes`.
#: Runs start in the order given, so put the longest first, and a cell's seeds together.
RunRound = Callable[[Sequence[Run]], list[Row]]
#: Returns its answer, as something that JSON can hold.
Search = Callable[[RunRound], Any]


class Outcome(NamedTuple):
    """What a study has so far."""

    #: Its `kind`, and whatever else tells it from another study on the same grid.
    study: dict[str, Any]
    #: In the order in which they were asked for. Besides a sweep's columns, each has its run's `cell` and `changes`.
    rows: list[Row]
    finished: bool
    answer: Any


def run_rounds(
    grid: Grid,
    search: Search,
    study: dict[str, Any],
    folder: Path | None,
    write: Callable[[Path, Outcome], None],
    engine: str,
    address: str | None,
    timeout: float,
    progress: Progress,
    probes: Probes | None = None,
) -> Outcome:
    """Carry out a search. `write` makes the folder's tables and pictures, also of a study that was interrupted."""
    folder = folder and folder.expanduser()
    ledger = complete(
        lambda: _Ledger(grid, folder, progress, study, search, probes),
        grid,
        folder,
        lambda folder, ledger: write(folder, ledger.outcome()),
        engine,
        address,
        timeout,
    )
    return ledger.outcome()


def open_rounds(folder: Path, kind: str) -> Outcome:
    manifest, rows = store.read_manifest(folder), store.read_rows(folder)
    if manifest.get("study", {}).get("kind") != kind:
        raise InputError(f"{folder} holds no study of {kind}. Give the folder that `lanefree {kind}` wrote.")
    return _outcome(manifest["study"], rows, manifest)


def _outcome(study: dict[str, Any], rows: store.Rows, ending: dict[str, Any]) -> Outcome:
    return Outcome(study, [rows[run] for run in sorted(rows)], ending["runs"] == len(rows), ending.get("answer"))


@dataclass
class _Rounds(Completion):
    """The plan: it checks the stored rows as a sweep does, and then runs what the search asks for."""

    search: Search
    cells: list[Item]
    #: The number of each run so far, by its key.
    numbers: dict[tuple[str, str | None], int]
    probes: Probes | None

    def _run_the_rest(self) -> None:
        self._send(("answer", self.search(self._run_round)))

    def _run_round(self, runs: Sequence[Run]) -> list[Row]:
        new: dict[int, Run] = {}
        first = max(self.items, default=-1) + 1
        for run in runs:
            if (key := run.key()) not in self.numbers:
                number = self.numbers[key] = first + len(new)
                new[number], self.items[number] = run, run.item(self.cells, self.probes)
        if new:
            self._send(("asked", new))
            self._run(list(new))
        numbers = [(self.numbers[run.key()], run) for run in runs]
        return [(self.stored.get(number) or self._new[number]) | {"changes": run.changes} for number, run in numbers]


class _Ledger(Ledger):
    def __init__(
        self,
        grid: Grid,
        folder: Path | None,
        progress: Progress,
        study: dict[str, Any],
        search: Search,
        probes: Probes | None,
    ) -> None:
        super().__init__(grid, folder, progress, study)
        self._study, self._search, self._cells = study, search, grid.cells
        self._probes = probes
        #: The number of `runs` and the `answer`, which are None until the search has ended.
        self._ending: dict[str, Any] = store.read_manifest(folder) if folder else {"runs": None}
        self._texts: list[str | None] = self._ending.get("probes", [None])
        self._runs = {
            number: Run(
                row["cell"],
                row["changes"],
                grid.cells[row["cell"]].batch_size if probes else 1,
                self._texts[row.get("probe", 0)],
            )
            for number, row in self._stored.items()
        }

    def plan(self) -> Completion | None:
        grid, stored = self._grid, self._stored
        if stored:
            self._progress(Note(f"{len(stored):,} runs are already in {self._folder}"))
        reads, changed, same = self._since_stored()
        if same and self._ending["runs"] == len(stored):
            self.checked = True
            return None
        items = {number: run.item(self._cells, self._probes) for number, run in self._runs.items()}
        numbers = {run.key(): number for number, run in self._runs.items()}
        return _Rounds(
            items,
            len(grid.seeds),
            stored,
            reads,
            [*changed],
            grid.has_users_code,
            self._search,
            self._cells,
            numbers,
            self._probes,
        )

    def hear(self, event: tuple[Any, ...]) -> None:
        match event:
            case "asked", runs:
                self._runs |= runs
                self._texts = list(dict.fromkeys([*self._texts, *(run.probe for run in runs.values())]))
                self._ending |= {"probes": self._texts} if self._probes else {}
                self._end(None, None)
            case "answer", answer:
                self._end(len(self.rows), answer)
            case _:
                super().hear(event)

    def _end(self, runs: int | None, answer: Any) -> None:
        self._ending |= {"runs": runs, "answer": answer}
        if self._folder:
            write_json(self._folder / store.MANIFEST, self._ending)

    def _labels(self, run: int) -> dict[str, Any]:
        asked = self._runs[run]
        probe = {"probe": self._texts.index(asked.probe)} if asked.probe else {}
        return self._grid.labels_of(asked.item(self._cells)) | {"cell": asked.cell, "changes": asked.changes} | probe

    def _rerun(self, run: int) -> str:
        return self._grid.rerun_of(self._runs[run].item(self._cells))

    def outcome(self) -> Outcome:
        return _outcome(self._study, self.rows, self._ending)
