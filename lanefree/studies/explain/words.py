"""An explanation in sentences."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from lanefree.studies.explain.faults import LOSS, LOSSY, TRACE
from lanefree.studies.explain.losses import MOST_MESSAGES, Heard, Message
from lanefree.studies.explain.search import Case
from lanefree.studies.labels import Labels

_TIMES = ("once", "twice", *(f"{n} times" for n in ["three", "four", "five", "six", "seven", "eight", "nine", "ten"]))
_MOST_LINKS = 5


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _on_one_link(messages: Sequence[Message]) -> str:
    (observer, target, start, _), count = messages[0], len(messages)
    what = f"{count:,} messages of vehicle {target}" if count > len(_TIMES) else f"vehicle {target} {_TIMES[count - 1]}"
    return f"vehicle {observer} missed {what} {'from' if count > 1 else 'at'} {start:.6g} s"


def _missed(messages: Sequence[Message]) -> str:
    links = sorted((list(own) for _, own in groupby(messages, lambda each: each[:2])), key=lambda own: own[0].start)
    parts = [_on_one_link(own) for own in links[:_MOST_LINKS]]
    if rest := links[_MOST_LINKS:]:
        parts.append(f"{sum(map(len, rest)):,} more were lost on {len(rest):,} other link{'s' * (len(rest) > 1)}")
    return "V" + listed(parts)[1:]


def _on_messages(case: Case, verified: dict[str, Any] | None) -> str | None:
    if messages := case.messages:
        if not verified or verified["failed"]:
            return f"{_missed(messages)}; that is enough, but fewer may be."
        delivered = "with any one of those delivered" if len(messages) > 1 else "with that delivered"
        if other := verified["otherwise_unsafe"]:
            cases = f"{other} of the {len(messages)} cases"
            return f"{_missed(messages)}; {delivered}, this violation does not happen, though in {cases} another does."
        return f"{_missed(messages)}; {delivered}, it is safe."
    if messages is not None and TRACE in case.faults:
        return "It happens with no loss at all, if the trace's delays stay."
    if messages is not None:
        return "It happens with no loss at all, if the trackers, controllers and shields are set up for loss."
    return None if {*LOSSY} & {*case.faults} else "It happens with no loss at all."


def finding(case: Case, needed: list[str], answer: dict[str, Any]) -> list[str]:
    """What was needed, what else would have done, and which messages."""
    if not needed:
        return ["It happens with no loss at all, and with no other fault: look at the controller and the start."]
    verified = answer["verified"]
    sentences = [f"{'It needs' if verified and not verified['failed'] else 'It happens with'} {listed(needed)}."]
    if len(enough := answer["sufficient"]) > 1:
        sentences.append(f"Each of {listed(enough)} is enough alone, so removing only one may not help.")
    elif others := [name for name in needed if name in answer["dispensable"]]:
        sentences.append(f"With the run's other faults it also happens without {' or without '.join(others)}.")
    return [*sentences, *filter(None, [_on_messages(case, verified)])]


def title(case: Case, needed: list[str], answer: dict[str, Any]) -> str:
    """The finding's last sentence, with the faults in words and not as keys."""

    def in_words(keys: list[str]) -> list[str]:
        return [f"the {Labels().words(key)}" for key in keys]

    named = {part: in_words(answer[part]) for part in ("sufficient", "dispensable")}
    return finding(case, in_words(needed), answer | named)[-1]


def doubts(case: Case, needed: list[str], answer: dict[str, Any], heard: Heard, limit: int) -> list[str]:
    """The reasons for which the finding says less than it might."""
    warnings = []
    if not answer["verified"]:
        warnings.append(f"The search stopped at its limit of {limit:,} runs, so this may not be minimal. Raise --runs.")
    elif failed := answer["verified"]["failed"]:
        warnings.append(
            f"{len(failed)} of the checking runs failed, so this may not be minimal. The first: {failed[0]}"
        )
    if answer["scripted"] in ("not", "nearly") or (heard.lost and not heard.messages and LOSS in case.faults):
        if heard.lost > MOST_MESSAGES:
            why = f"Only {MOST_MESSAGES:,} of the {heard.lost:,} lost messages were scripted."
        else:
            why = "A drop cannot name one repeat of the first measurement, which a delay brings."
            why = why if heard.lost > len(heard.messages) else "The controller may not repeat itself."
        if answer["scripted"] == "nearly":
            warnings.append(f"As drops, the run's losses gave the violation at another time. {why}")
        else:
            warnings.append(f"As drops, the run's losses did not give the violation, so none are singled out. {why}")
    if TRACE in case.faults:
        warnings.append("The trace's delays stay whole: a message that it only holds back is not singled out.")
    if case.messages and LOSS in needed and TRACE in needed:
        warnings.append(f"{LOSS} and {TRACE} both lose messages, and those that are left are not told apart.")
    return warnings
