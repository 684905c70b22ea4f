"""Users' controllers: one instance for each vehicle."""

import random
from typing import Any

import numpy as np

from lanefree.agents.controllers.commands import read_command, read_message
from lanefree.agents.controllers.interface import Setup, observations_in
from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Stage, Turn
from lanefree.base.errors import RunError
from lanefree.protocol.commands import check_commands
from lanefree.usercode import UserCode, describe_exception
from lanefree.usercode.loading import PrivateModules

_GLOBAL_DRAWS = (
    "The controller draws from a global generator (np.random or random), so the result depends on the engine and "
    "not on the seed. Use setup.rng."
)


def _global_generators() -> tuple[Any, ...]:
    state: Any = np.random.get_state(legacy=False)["state"]
    return random.getstate(), *(part.tobytes() if hasattr(part, "tobytes") else part for part in state.values())


class UsersClass(Stage):
    """The stage of a user's class. Its `instances` are no table, so whoever keeps a checkpoint saves them."""

    def __init__(self, known: Knowledge, code: UserCode) -> None:
        self._known = known
        self.code = code
        self.kind = code.load()
        self.modules = PrivateModules.of(self.kind)
        known.files = code.local_files()
        self.instances: dict[int, Any] = {}

    def act(self, turn: Turn) -> None:
        if turn.former is not None:
            self.instances = {each: self.instances[each] for each in turn.ids[turn.former >= 0].tolist()}
        generators = _global_generators()
        for vehicle in turn.ids.tolist():
            if vehicle not in self.instances:
                turn.current = vehicle
                setup = Setup(self._known, vehicle)
                self.instances[setup.vehicle] = _called(turn, "its controller's __init__", self.kind, setup)
        for i, observation in enumerate(observations_in(self._known, turn)):
            turn.current = observation.vehicle
            answer = _called(turn, "its controller", self.instances[observation.vehicle].act, observation)
            if (command := read_command(answer)) is None:
                raise RunError.of_vehicle(
                    turn.current,
                    turn.time,
                    f"its controller returned {repr(answer)[:80]}. Return two numbers: acceleration, steering.",
                )
            turn.commands[i] = command
            if type(answer) is not tuple:
                self._broadcast(turn, i, answer)
        turn.current = None
        # A later stage could hide a bad command.
        check_commands(turn.commands, turn.ids, turn.time)
        if generators != _global_generators():
            turn.notes += (_GLOBAL_DRAWS,)

    def _broadcast(self, turn: Turn, row: int, answer: Any) -> None:
        try:
            message = read_message(answer, self._known.welcome.message_length)
        except ValueError as error:
            raise RunError.of_vehicle(turn.current, turn.time, str(error)) from None
        if turn.said is not None:
            turn.said[row, : len(message)] = message


def _called(turn: Turn, what: str, function: Any, argument: Any) -> Any:
    try:
        return function(argument)
    except (Exception, SystemExit) as error:
        raise RunError.of_vehicle(turn.current, turn.time, f"{what} raised {describe_exception(error)}") from error
