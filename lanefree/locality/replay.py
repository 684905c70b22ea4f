"""Check 2: each vehicle alone, in a clean process, from its own messages."""

from dataclasses import replace
from functools import partial
from typing import Any

from lanefree.base.errors import InputError, RunError
from lanefree.locality import residual_state
from lanefree.locality.findings import Check
from lanefree.locality.forks import CleanProcesses
from lanefree.locality.recording import Recording, record, same
from lanefree.protocol import codec
from lanefree.scenarios.scenario import Scenario

_NAME = "replay"
_ADVICE = "It uses state that instances share, or randomness other than setup.rng."
#: Each place that is tried for what an earlier run left costs a run of the whole fleet.
_MOST_TRIES = 60


def _first_difference(scenario: Scenario, recording: Recording, vehicle: int) -> tuple[float, int, str] | None:
    driver = recording.driver(scenario, range(vehicle, vehicle + 1))
    for message in (messages[vehicle] for messages in recording.messages if vehicle in messages):
        observations: Any = codec.decode(message)
        try:
            alone = driver(observations)[0][0]
        except RunError as error:
            return observations.time, vehicle, f"fails when alone ({error.reason or error})"
        if not same(alone, among := recording.command(observations.step, vehicle)):
            both = f"{tuple(alone.tolist())} alone but {tuple(among.tolist())} among the others"
            return observations.time, vehicle, f"commands {both}"
    return None


def _advice(recording: Recording, vehicle: int) -> str:
    for path, use in recording.files.items():
        if use.changed and vehicle in use.readers | use.writers:
            if others := use.writers - {vehicle}:
                return f"It used {path}, which vehicle {min(others)} had written."
            if use.before and vehicle in use.readers:
                return f"It read {path}, which an earlier run had written."
    return _ADVICE


def _each_alone(scenario: Scenario, recording: Recording, clean: CleanProcesses) -> Check | None:
    """The earliest failure of a vehicle that is replayed alone, if there is one."""
    differences = [clean.call(partial(_first_difference, scenario, recording, each)) for each in recording.vehicles]
    if not any(differences):
        return None
    time, vehicle, what = min(filter(None, differences))
    return Check(_NAME, False, f"{what}. {_advice(recording, vehicle)}", vehicle, time)


def _from_scratch(scenario: Scenario, first: Recording, clean: CleanProcesses) -> tuple[Recording, CleanProcesses]:
    """The run again, with every place emptied that the controllers then fill. It is `first` if none is."""
    read = [path for path, use in first.files.items() if use.before and use.late and not use.changed]
    places = residual_state.in_files(read) + residual_state.in_environment(first.variables)
    places += residual_state.in_memory(list(scenario.source.live.values()))
    recording = first
    pending = list(places)
    tries = 0
    while pending and tries < _MOST_TRIES:
        storage = pending.pop(0)
        if any(storage.place == other.place for other in clean.emptied):
            continue
        tries += 1
        tried = replace(clean, emptied=(*clean.emptied, storage))
        try:
            again, filled = tried.call_and_look(partial(record, scenario, first.timeout))
        except (RunError, InputError):
            continue  # It cannot do without, so these are constants.
        # Files may come back under other names.
        if filled[-1] or (storage.files and again.written - clean.written):
            recording = again
            clean = replace(tried, written=tried.written | again.written)
            # A table may be reached only once another is empty.
            pending += [other for other in places if other not in pending]
    return recording, clean


def check_replay(scenario: Scenario, recording: Recording, clean: CleanProcesses) -> Check:
    if failure := _each_alone(scenario, recording, clean):
        return failure
    again, emptied = _from_scratch(scenario, recording, clean)
    if again is not recording and (failure := _each_alone(scenario, again, emptied)):
        return replace(failure, detail=f"{failure.detail} This shows once what an earlier run left is set aside.")
    count = len(recording.vehicles)
    commands = sum(map(len, recording.commands))
    return Check(
        _NAME, True, f"all {count} vehicles, each alone in a clean process, gave the same {commands:,} commands"
    )
