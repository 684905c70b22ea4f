"""The caller's side of a sweep: what it already has, and what its runs report."""

from pathlib import Path
from typing import Any

from lanefree.base.errors import InputError, MachineryError
from lanefree.base.progress import Note, Progress
from lanefree.results.versions import add_versions, environment
from lanefree.studies import outputs, store
from lanefree.studies.figures import FIGURES, ran
from lanefree.studies.grid import Grid
from lanefree.studies.resuming import Completion
from lanefree.studies.trials import each_note_once
from lanefree.usercode.fingerprints import Dependency, Fingerprints, fingerprint


class Ledger:
    """Keeps what the runs report, in the folder if there is one."""

    def __init__(
        self, grid: Grid, folder: Path | None, progress: Progress, study: dict[str, Any] | None = None
    ) -> None:
        self._grid, self._folder, self._progress = grid, folder, each_note_once(progress)
        self.rows = store.begin(folder, grid, study) if folder else {}
        self._stored = {run: row for run, row in self.rows.items() if ran(row)}
        self._done, self._lacking = set(self._stored), ""
        self._copied: set[Dependency] = set()
        #: Whether the stored rows are known to be of today's code and data.
        self.checked = False
        if folder:
            store.write_copies(folder, grid.files())

    def plan(self) -> Completion | None:
        grid, stored = self._grid, self._stored
        if stored:
            self._progress(Note(f"{len(stored):,} of the {len(grid.runs):,} runs are already in {self._folder}"))
        reads, changed, same = self._since_stored()
        if same and len(stored) == len(grid.runs):
            self.checked = True
            return None
        return Completion(dict(enumerate(grid.runs)), len(grid.seeds), stored, reads, [*changed], grid.has_users_code)

    def _since_stored(self) -> tuple[Fingerprints, list[str], bool]:
        """What the stored runs read, what is known to have changed since, and whether surely nothing has."""
        grid, stored, changed = self._grid, self._stored, []
        reads, state = store.read_reads(self._folder) if self._folder and stored else ({}, grid.state)
        if state is None or any(not row.keys() >= {*FIGURES, "seconds"} for row in stored.values()):
            reads, changed = {}, ["lanefree, and perhaps the data,"]
        elif state != grid.state:
            changed = ["an object that the controller names"]
        same = not changed and not grid.has_users_code and all(fingerprint(name) == reads[name] for name in reads)
        return reads, changed, same

    def _labels(self, run: int) -> dict[str, Any]:
        return self._grid.labels(run)

    def _rerun(self, run: int) -> str:
        return self._grid.rerun(run)

    def hear(self, event: tuple[Any, ...]) -> None:
        match event:
            case "say", text:
                self._progress(text)
            case "reads", reads:
                self._keep_reads(reads)
            case "checked", reads:
                self.checked = True
                self._forget_failures()
                self._keep_reads(reads)
            case "environment", of_worker if self._folder:
                # This process counts too, since it makes the tables and the pictures.
                add_versions(self._folder, [environment(), of_worker])
            case "row", run, row:
                rerun = self._rerun(run) + self._lacking if self._folder else None
                self.rows[run] = self._labels(run) | row | {"rerun": rerun}
                if self._folder:
                    store.append(self._folder, run, self.rows[run])
                self._done.add(run)
                self._progress(len(self._done))

    def _forget_failures(self) -> None:
        """They run again, and must not outlast an interruption: they may be of other code."""
        if self._folder and len(self.rows) > len(self._stored):
            self.rows = {run: self.rows[run] for run in self._stored}
            store.rewrite(self._folder, self.rows)

    def _keep_reads(self, reads: Fingerprints) -> None:
        if not self._folder:
            return
        new = {name: digest for name, digest in reads.items() if name not in self._copied}
        copies, lacking = self._grid.layout.data_files(new)
        lacking += [name for name in copies if outputs.is_reserved(name)]
        store.write_copies(self._folder, {name: data for name, data in copies.items() if name not in lacking})
        self._copied.update(new)
        if lacking:
            self._lacking = f"  # needs {lacking[0]!r}, which is not copied here"
        if self.checked:
            store.write_reads(self._folder, reads, self._grid.state)

    def stopped(self, kind: str, reason: str) -> Exception:
        folder = self._folder
        if kind == "stale":
            return InputError(
                f"{folder} holds a different sweep: {reason}. Its rows were not changed. "
                "Choose another --out, or undo the change to resume it."
            )
        if kind in ("unchecked", "unfinished"):
            error = InputError if kind == "unchecked" else MachineryError
            return error(f"the rows in {folder} cannot be checked: {reason} Or choose another --out.")
        if kind == "mixed" and folder:
            kept = {run: self.rows[run] for run in self._stored}
            store.set_aside(folder, self.rows, kept)
            self.rows, reason = kept, f"{reason}. The new rows were moved to {folder / store.SET_ASIDE}"
        return InputError(
            f"while the sweep ran, {reason}. "
            + ("Undo the change to resume it, or choose another --out." if self.rows and folder else "Run it again.")
        )
