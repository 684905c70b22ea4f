"""Takes faults and lost messages away for as long as the violation stays.

It is delta debugging (Zeller and Hildebrandt, 2002), with the trials of each step in one round, so that they step as a
batch. A case is only ever replaced by one that was seen to have the violation, so the search can stop anywhere.
"""

import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from lanefree.studies.explain.faults import DROPS, LOSS, LOSSY, ONLY_DROPS, TRACE
from lanefree.studies.explain.losses import Message, Violation, as_drops
from lanefree.studies.figures import Row, ran
from lanefree.studies.rounds import Run, RunRound

#: The messages are first cut into this many pieces.
_PIECES = 8
#: With fewer lost messages, the violation may come at most so many seconds sooner.
_SOONER = 1.0


class Case(NamedTuple):
    """A variant of the run."""

    #: The faults that stay on.
    faults: tuple[str, ...]
    #: If these are given, they are the only messages that are lost.
    messages: tuple[Message, ...] | None = None

    def without(self, *faults: str) -> "Case":
        return self._replace(faults=tuple(fault for fault in self.faults if fault not in faults))

    def sparing(self, pieces: Sequence[Sequence[Message]]) -> "Case":
        spared = {message for piece in pieces for message in piece}
        return self._replace(messages=tuple(each for each in self.messages or () if each not in spared))


class _OutOfRunsError(Exception):
    pass


@dataclass(frozen=True)
class Question:
    violation: Violation
    #: The keys that switch each fault off.
    faults: dict[str, list[str]]
    messages: tuple[Message, ...]
    #: The keys by which types would escape the scenario's drops.
    own_keys: list[str]
    #: Whether a shield or the start goes by the stated loss, so that it must stay beside the drops.
    keeps_loss: bool
    seed: int
    duration: float
    #: Runs end here while the set is shrunk. It is the duration if they cannot be cut short.
    cut: float
    batch_size: int
    limit: int

    def changes(self, case: Case) -> dict[str, Any]:
        changes: dict[str, Any] = {
            key: None for name in self.faults if name not in case.faults for key in self.faults[name]
        }
        if case.messages is not None:
            changes |= dict.fromkeys(self.own_keys)
            # A drop after the end loses nothing, and keeps the trackers as they are on a channel with loss.
            changes[DROPS] = as_drops(case.messages) or [{"start": self.duration + 1, "end": self.duration + 2}]
            if LOSS in case.faults or TRACE in case.faults:
                changes[ONLY_DROPS] = True
        return changes

    def __call__(self, run_round: RunRound) -> dict[str, Any]:
        search = _Search(self, run_round)
        with suppress(_OutOfRunsError):
            search.find()
        return search.answer | search.case._asdict()


def violation_in(row: Row) -> Violation | None:
    if row["status"] != "violation":
        return None
    return Violation(row["violation_kind"], sorted(map(int, row["violation_vehicles"].split())), row["violation_time"])


class _Search:
    def __init__(self, question: Question, run_round: RunRound) -> None:
        self._question, self._run_round = question, run_round
        self._asked: set[Hashable] = set()
        self._until = question.duration
        #: The smallest so far that has the violation.
        self.case = Case(tuple(question.faults))
        self.answer: dict[str, Any] = {"sufficient": [], "dispensable": [], "scripted": None, "verified": None}

    def find(self) -> None:
        self._question_the_faults()
        if self._question.messages and {*LOSSY} & {*self.case.faults}:
            self._script_the_losses()
        self._shrink_faults()
        if self.case.messages:
            self._shrink_messages_quickly()
        self._verify()

    def _rows(self, cases: Sequence[Case]) -> list[Row]:
        question = self._question
        common = {"seed": question.seed, "on_violation": "stop", "duration": self._until}
        runs = [Run(0, question.changes(case) | common, question.batch_size) for case in cases]
        asked = self._asked | {run.key() for run in runs}
        if len(asked) > question.limit:
            raise _OutOfRunsError
        self._asked = asked
        return self._run_round(runs)

    def _has_it(self, case: Case, row: Row) -> bool:
        found, original = violation_in(row), self._question.violation
        if found is None or not found.is_like(original):
            return False
        # Messages that make the pair crash much sooner are not those that made it crash in the original run.
        return not case.messages or found.time >= original.time - _SOONER

    def _unsafe(self, cases: Sequence[Case]) -> list[bool]:
        return [self._has_it(case, row) for case, row in zip(cases, self._rows(cases), strict=True)]

    def _take_first(self, cases: Sequence[Case]) -> bool:
        """Go on with the first of these that has the violation, if any has."""
        first = next((case for case, unsafe in zip(cases, self._unsafe(cases), strict=True) if unsafe), None)
        self.case = self.case if first is None else first
        return first is not None

    def _question_the_faults(self) -> None:
        """Try each fault alone, and the run without each. Two can each be enough, and then neither is indispensable."""
        whole, names = self.case, self.case.faults
        alone, rest = [Case((name,)) for name in names], [whole.without(name) for name in names]
        if self._take_first([Case(())]):
            return
        unsafe = self._unsafe([*alone, *rest])
        self.answer["sufficient"] = [name for name, yes in zip(names, unsafe, strict=False) if yes]
        self.answer["dispensable"] = [name for name, yes in zip(names, unsafe[len(names) :], strict=True) if yes]
        # An explanation without lost messages is the simpler one.
        self._take_first([whole.without(*LOSSY), *(case for case in alone if case.faults[0] not in LOSSY)])

    def _script_the_losses(self) -> None:
        """Put drops in place of the draws. Where the shield or a controller goes by the stated loss, that must stay."""
        question = self._question
        plain = self.case.without(LOSS, DROPS)._replace(messages=question.messages)
        cases = [plain] * (not question.keeps_loss) + [self.case.without(DROPS)._replace(messages=question.messages)]
        found = [violation_in(row) for row in self._rows(cases)]
        for how, test in ("exactly", question.violation.repeats), ("nearly", question.violation.is_like):
            for case, violation in zip(cases, found, strict=True):
                if violation and test(violation):
                    self.case, self.answer["scripted"] = case, how
                    return
        self.answer["scripted"] = "not"

    def _spare_faults(self) -> list[Case]:
        """The case without each fault. Beside scripted messages, the stated loss is no fault: it loses nothing."""
        case = self.case
        cases = [case.without(name) for name in case.faults if name != LOSS or case.messages is None]
        return cases + [Case(case.without(*LOSSY).faults)] * (case.messages == ())

    def _shrink_faults(self) -> None:
        while self._take_first(self._spare_faults()):
            pass

    def _shrink_messages_quickly(self) -> None:
        question, before = self._question, self.case
        self._until = question.cut
        if self._unsafe([before])[0]:
            pair, messages = {*question.violation.vehicles}, self.case.messages or ()
            guesses = [
                (),
                *(
                    tuple(each for each in messages if each.observer == one and each.target in pair)
                    for one in sorted(pair)
                ),
                tuple(each for each in messages if each.observer in pair),
            ]
            self._take_first([self.case._replace(messages=each) for each in sorted(guesses, key=len)])
            self._shrink_messages(math.ceil(len(self.case.messages or ()) / _PIECES))
        self._until = question.duration
        if not self._unsafe([self.case])[0]:  # Something read the duration, so the short runs were of no use.
            self.case = before
            self._shrink_messages(math.ceil(len(before.messages or ()) / _PIECES))

    def _shrink_messages(self, size: int) -> None:
        """Deliver pieces of this size, and then smaller ones, until no single message can be spared."""
        while messages := self.case.messages:
            case = self.case
            pieces = [messages[first : first + size] for first in range(0, len(messages), size)]
            unsafe = self._unsafe([case.sparing([piece]) for piece in pieces])
            spare = [piece for piece, yes in zip(pieces, unsafe, strict=True) if yes]
            if not spare and size == 1:
                return
            # Pieces that can each be spared cannot always be spared together.
            most = [case.sparing(part) for k in range(len(spare), 0, -1) for part in (spare[:k], spare[-k:])]
            self._take_first(most)
            if not spare or self.case == most[0]:
                size = math.ceil(size / 2)
            size = max(min(size, math.ceil(len(self.case.messages or ()) / _PIECES)), 1)

    def _verify(self) -> None:
        """Whole runs without each message and each fault that is left. A short run may have ended just too early."""
        while True:
            self._shrink_messages(1)
            if not self._take_first(self._spare_faults()):
                break
        delivered = self._rows([self.case.sparing([[message]]) for message in self.case.messages or ()])
        rows = delivered + self._rows(self._spare_faults())
        self.answer["verified"] = {
            "failed": [row["error"] for row in rows if not ran(row)],
            "otherwise_unsafe": sum(row["status"] == "violation" for row in delivered),
        }
