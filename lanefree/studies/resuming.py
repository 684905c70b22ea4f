"""Runs what a sweep lacks, and makes sure that all its rows are of the same code and data.

Digests say how many stored rows are run again: all if something changed, and else a sample for what no digest sees.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lanefree.base.progress import Note
from lanefree.results.versions import Environment
from lanefree.studies.figures import Row, difference, ran
from lanefree.studies.pool import Map
from lanefree.studies.trials import Done, Item, done
from lanefree.usercode.fingerprints import WRITTEN, Dependency, Fingerprints, merge, must_not_change

#: A sample may take this share of the time that the stored rows took, or this many seconds if that is more.
_SHARE, _SECONDS = 0.1, 60.0
_UNREPEATABLE = "the controller gives other figures each time that it runs the same seed"
_REPEAT = "Draw from setup.rng, and keep nothing from one run to the next."
Send = Callable[[tuple[Any, ...]], None]


class Stop(Exception):
    """The stored rows are "stale", "unchecked", or their check was "unfinished"; data was "edited", which cost one
    run; or the new rows are "mixed".
    """

    def __init__(self, kind: str, reason: str) -> None:
        self.kind, self.reason = kind, reason


def sample(rows: dict[int, Row], seeds: int) -> list[int]:
    """The oldest and the newest run, then one for each cell and each seed, as far as the time allows."""
    order = list(rows)
    chosen = dict.fromkeys(order[:1] + order[-1:])
    cells, used = {run // seeds for run in chosen}, {run % seeds for run in chosen}
    for needed in (all, any):
        for run in order:
            if needed((run // seeds not in cells, run % seeds not in used)):
                chosen[run] = None
                cells.add(run // seeds)
                used.add(run % seeds)
    left, affordable = max(_SECONDS, _SHARE * sum(row["seconds"] for row in rows.values())), []
    for run in chosen:
        if left > 0:
            affordable.append(run)
            left -= rows[run]["seconds"]
    return affordable


@dataclass
class Completion:
    """A plan. It sends the events that `Ledger.hear` takes, and returns why it stopped, if it did."""

    #: The runs by their numbers.
    items: dict[int, Item]
    seeds: int
    #: The stored rows that came to a verdict, oldest first, and what their runs read.
    stored: dict[int, Row]
    reads: Fingerprints
    #: What is already known to have changed since.
    changed: list[Dependency | str]
    users_code: bool

    def __call__(self, run_all: Map, send: Send) -> tuple[str, str] | None:
        self._run_all, self._send, self._repeats = run_all, send, True
        self._new: dict[int, Row] = {}
        self._environments: list[Environment] = []
        self._changed_meanwhile: set[Dependency] = set()
        try:
            if self.stored:
                self._check_stored()
            send(("checked", self.reads))
            self._run_the_rest()
            self._check_new()
        except Stop as stop:
            return stop.kind, stop.reason
        return None

    def _check_stored(self) -> None:
        self._send(("say", "checking the stored runs"))
        # Looked at where the runs take place, which may be another machine.
        names = [name for name, digest in self.reads.items() if digest != WRITTEN]
        self.changed += merge(dict(self.reads), self._one(names).reads)
        if not self.changed and self.users_code:
            again = self._again(self.stored, sample(self.stored, self.seeds), "stale")
            found = {name: digest for each in again.values() for name, digest in each.reads.items()}
            self.changed += must_not_change([x for x in found if found[x] not in (WRITTEN, self.reads.get(x))])
            if self._repeats and not self.changed:
                self._send(("say", Note(f"{len(again):,} of them were run again, and gave the same figures")))
        if self.changed:
            self._send(("say", Note(f"{self._changes()}, so each stored run is done again and compared")))
            again, self.reads = self._again(self.stored, list(self.stored), "stale"), {}
            for run, each in again.items():
                self._keep(run, each)

    def _changes(self) -> str:
        return f"{', '.join(map(str, self.changed[:3]))}{' and more' * (len(self.changed) > 3)} changed"

    def _one(self, item: Any) -> Done:
        return done(dict(self._run_all([item]))[0])

    def _again(self, rows: dict[int, Row], runs: list[int], kind: str) -> dict[int, Done]:
        """Runs that gave the figures of their rows. Raises Stop at the first that does not."""
        again = {}
        for index, result in self._run_all([self.items[run] for run in runs]):
            run, new = runs[index], done(result)
            which = ", ".join(f"{key} = {value}" for key, value in self.items[run].changes.items())
            if new.row["cause"] == "machinery":
                if kind == "stale":
                    raise Stop("unfinished", f"the run with {which} did not finish: {new.row['error']}")
            elif differs := difference(rows[run], new.row):
                second = self._one(self.items[run]).row
                if not ran(second) or not difference(new.row, second):
                    why = self._changes() if self.changed else "something that the controller uses changed"
                    gives = f"gives {differs}" if ran(new.row) else f"fails ({new.row['error']})"
                    raise Stop(kind, f"{why}, and the run with {which} now {gives}")
                if self.changed and kind == "stale":
                    raise Stop("unchecked", f"{self._changes()}, and {_UNREPEATABLE}. {_REPEAT}")
                self._repeats = False
                self._send(("say", Note(f"{_UNREPEATABLE}, so its rows cannot be checked or rerun. {_REPEAT}")))
            else:
                again[run] = new
        return again

    def _keep(self, run: int, new: Done) -> list[Dependency]:
        news = any(self.reads.get(name) != digest for name, digest in new.reads.items())
        changed = merge(self.reads, new.reads)
        if edited := must_not_change(changed):
            raise Stop("edited", f"{edited[0]} changed")
        if news:
            self._send(("reads", self.reads))
        for note in new.notes:
            self._send(("say", Note(note)))
        if new.environment and new.environment not in self._environments:
            self._environments.append(new.environment)
            self._send(("environment", new.environment))
        self._send(("row", run, new.row | {"seconds": round(new.seconds, 4)}))
        return changed

    def _run_the_rest(self) -> None:
        self._run([run for run in self.items if run not in self.stored])

    def _run(self, pending: list[int]) -> None:
        for index, result in self._run_all([self.items[run] for run in pending]):
            new = done(result)
            self._changed_meanwhile.update(self._keep(pending[index], new))
            self._new[pending[index]] = new.row | {"seconds": new.seconds}

    def _check_new(self) -> None:
        rows = {run: row for run, row in self._new.items() if ran(row)}
        self.changed = sorted(self._changed_meanwhile)
        if self.users_code and self._repeats and len(rows) > 1:
            self._again(rows, sample(rows, self.seeds)[: None if self.changed else 1], "mixed")
