"""Check 2: each vehicle alone, in a clean process, from its own messages."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lanefree.engines.stepping.local import agent_for
from lanefree.locality.findings import Check
from lanefree.locality.forks import in_clean_process
from lanefree.locality.recording import Recording, decoded
from lanefree.model.errors import RunError
from lanefree.scenarios.scenario import Scenario

_NAME = "replay"
_ADVICE = "It uses state that instances share, or randomness other than setup.rng."


def _first_difference(scenario: Scenario, recording: Recording, vehicle: int) -> tuple[float, int, str] | None:
    agent = agent_for(scenario, range(vehicle, vehicle + 1))
    for messages, commands in zip(recording.messages, recording.commands, strict=True):
        observations = decoded(messages[vehicle])
        try:
            alone = recording.act(agent, observations)[0]
        except RunError as error:
            return observations.time, vehicle, f"fails when alone ({str(error).partition(': ')[2]})"
        if not np.array_equal(alone, commands[vehicle]):
            both = f"{tuple(alone.tolist())} alone but {tuple(commands[vehicle].tolist())} among the others"
            return observations.time, vehicle, f"commands {both}"
    return None


def check_replay(scenario: Scenario, recording: Recording, tick: Callable[[], None]) -> Check:
    if recording.shared_file:
        reader, time, writer, path = recording.shared_file
        return Check(_NAME, False, f"read {path}, which vehicle {writer} had written", reader, time)
    count, differences = len(scenario.start), []
    for vehicle in range(count):
        tick()
        differences.append(in_clean_process(partial(_first_difference, scenario, recording, vehicle)))
    if found := [difference for difference in differences if difference]:
        time, vehicle, what = min(found)
        return Check(_NAME, False, f"{what}. {_ADVICE}", vehicle, time)
    commands = count * len(recording.commands)
    return Check(
        _NAME, True, f"all {count} vehicles, each alone in a clean process, gave the same {commands:,} commands"
    )
