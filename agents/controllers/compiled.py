"""The stage of a compiled controller: it fills in each vehicle's rows, and calls one vehicle's function with each."""

import dis
import pkgutil
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from types import FunctionType
from typing import Any

import numba
import numpy as np

from lanefree.agents.controllers.rows import Me, Neighbour, fill_neighbours, fill_own, with_message
from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Memory, Stage, Turn
from lanefree.agents.tracking.estimates import ESTIMATE
from lanefree.base.arrays import Floats, Ints, Table, as_matrix, as_table, copy_of
from lanefree.base.errors import InputError, RunError
from lanefree.base.jit import cached_as
from lanefree.model.controllers import KINDS
from lanefree.model.motion.roster import carried
from lanefree.protocol.commands import check_commands, check_messages
from lanefree.protocol.messages import Observations
from lanefree.protocol.tables import DETECTION, OWN
from lanefree.usercode import UserCode, describe_exception
from lanefree.usercode.apart import Apart
from lanefree.usercode.compiled import declared_by, params_of
from lanefree.usercode.jitting import Closure

_WITHHELD = "{} seems to read its neighbours' speed or heading, which are NaN unless sensing.states = true."
#: The loops that this process has, by the digest of their function.
_loops: dict[str, Callable[..., None]] = {}
#: Each copy of `_each` has its own function under this name.
controller: Any = None


def _each(me: Table, neighbours: Table, ends: Ints, params: Table, memory: Table, commands: Floats, at: Ints) -> None:
    """Call the function for each vehicle. Its `params` are a fresh copy, since it could leave a note in them."""
    for i in range(len(me)):
        at[0] = i
        params[1] = params[0]
        acceleration, steering = controller(me[i], neighbours[ends[i - 1] if i else 0 : ends[i]], params[1], memory[i])
        commands[i, 0], commands[i, 1] = acceleration, steering


def _loop_around(function: Any) -> FunctionType:
    return FunctionType(_each.__code__, {"controller": function, "__name__": __name__})


def _in_python(function: Callable[..., Any], me: Any, neighbours: Table, params: Any, memory: Any) -> Any:
    """Call the function uncompiled. As in Numba, a column of the neighbours is then an attribute too."""
    return function(me, neighbours.view(np.recarray), params, memory)


def _record(numbers: Mapping[str, Any], kind: type | None = None) -> Table:
    """A table of one row with these fields. Numba needs at least one."""
    values = {name: np.asarray(value, kind) for name, value in (numbers or {"nothing": 0.0}).items()}
    fields = [(name, value.dtype, value.shape) for name, value in values.items()]
    return np.array([tuple(values.values())], np.dtype((np.record, fields), align=True))


def _reads_states(function: FunctionType, me: str) -> bool:
    pairs = pairwise(dis.get_instructions(function))
    return any(step.argval in ("speed", "heading") and "ATTR" in step.opname and of.argval != me for of, step in pairs)


class CompiledFunction(Stage):
    def __init__(self, known: Knowledge, code: UserCode | None) -> None:
        self._known, self._name = known, str(code or known.controller["kind"])
        self._function = function = code.load() if code else pkgutil.resolve_name(KINDS[self._name].function or "")
        declared = declared_by(function)
        assert declared
        self._params = np.repeat(_record(params_of(declared, known.controller["params"], known.key)), 2)
        self._first_memory = _record(declared.memory, float)
        self._memory: Table | None = None
        self._constants: Table | None = None
        length = known.welcome.message_length
        self._me, self._neighbour = with_message(Me, length), with_message(Neighbour, length)
        #: For each tracked link: the observer, the neighbour, and the last message that came on it.
        self._heard = np.empty((0, 2 + length))
        self._at = np.zeros(1, np.int64)
        # A built-in function cannot hang, and a debugger follows only its own thread.
        self._apart = Apart() if code and not numba.config.DISABLE_JIT else None  # type: ignore[attr-defined]
        try:
            self._closure = Closure(function)
            self._closure.check([*declared.params, *declared.memory])
        except InputError as error:
            raise InputError(f"{known.key}.kind = {self._name}: {error}") from None
        blind = not known.welcome.states and _reads_states(function, function.__code__.co_varnames[0])
        self._notes = (_WITHHELD.format(function.__name__),) * blind + tuple(self._closure.doubts())
        self._loop = self._compiled(self._closure)

    def _compiled(self, closure: Closure) -> Callable[..., None]:
        """The loop, ready to run. No vehicle is given to it here, so the function is not called."""
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return _loop_around(partial(_in_python, self._function))
        nobody = self._known.turn(Observations(0, 0.0, np.empty(0, OWN), np.empty(0, DETECTION)))
        nobody.estimates, nobody.ends = np.empty(0, ESTIMATE), nobody.ids
        rows = self._rows(nobody, np.empty(0, self._me))
        arguments = *rows, nobody.ends, self._params, self._first_memory, nobody.commands, self._at
        loop: Any
        try:
            with warnings.catch_warnings(action="ignore"):
                if not closure.known:
                    loop = numba.njit(nogil=True)(_loop_around(closure.compile()))
                elif not (loop := _loops.get(closure.digest)):
                    loop = _loops[closure.digest] = cached_as(
                        _loop_around(closure.compile()), closure.digest, arguments
                    )
                loop(*arguments)
        except Exception as error:
            reason = closure.explain(error) or "it must return two numbers, acceleration and steering"
            raise InputError(f"{self._known.key}.kind = {self._name} cannot be compiled: {reason}.") from None
        return loop

    def _unchanging(self, turn: Turn) -> Table:
        known, me = self._known, np.zeros(len(turn.ids), self._me)
        me["vehicle"], me["set_point"], me["message"] = turn.ids % known.run_size, turn.set_points, np.nan
        me["seed"] = [int.from_bytes(known.seed(vehicle)[:7], "little") for vehicle in turn.ids.tolist()]
        me["length"], me["width"] = known.fleet.length[turn.types], known.fleet.width[turn.types]
        me["period"], me["interaction_radius"] = known.welcome.period, known.controller["interaction_radius"]
        for name in ("max_acceleration", "max_braking", "max_lateral_acceleration", "lag"):
            me[name] = known.limits[name][turn.types]
        for name in ("across_sign", "speed_limit", "heading_limit"):
            me[name] = getattr(known.road, name)
        return me

    def _rows(self, turn: Turn, me: Table) -> tuple[Table, Table]:
        road, neighbours = self._known.road.geometry, np.empty(len(turn.estimates), self._neighbour)
        fill_own(road, turn.time, turn.own, me)
        me["blind"] = turn.blind
        vehicles = turn.own, turn.types, self._known.run_size
        fill_neighbours(road, self._known.fleet, turn.time, *vehicles, turn.estimates, turn.ends, neighbours)
        if turn.heard is not None:
            neighbours["message"] = self._listen(turn)
        return me, neighbours

    def _listen(self, turn: Turn) -> Floats:
        """The last message on each tracked link. Complex numbers sort by observer, and then by neighbour."""
        fresh = np.column_stack([turn.detections["observer"], turn.detections["id"], turn.heard])  # type: ignore[list-item]
        rows = np.concatenate([fresh, self._heard])
        links, newest = np.unique(rows[:, 0] + 1j * rows[:, 1], return_index=True)
        self._heard = rows[newest[links.searchsorted(turn.estimates["observer"] + 1j * turn.estimates["id"])]]
        return self._heard[:, 2:]

    def act(self, turn: Turn) -> None:
        if self._constants is None or turn.former is not None:
            self._constants = self._unchanging(turn)
        if self._memory is None:
            self._memory = np.repeat(self._first_memory, len(turn.ids))
        elif turn.former is not None:
            self._memory = carried(self._memory, turn.former, self._first_memory[0])
        me, neighbours = self._rows(turn, copy_of(self._constants))
        call = partial(self._loop, me, neighbours, turn.ends, self._params, self._memory, turn.commands, self._at)
        try:
            self._apart.call(call) if self._apart else call()
        except BaseException as error:
            turn.current = int(turn.ids[self._at[0]])
            if not isinstance(error, Exception):
                raise
            why = f"its controller raised {self._with_line(error, turn)}"
            raise RunError.of_vehicle(turn.current, turn.time, why) from error
        try:
            check_commands(turn.commands, turn.ids, turn.time)
        except RunError as error:
            # A withheld speed is the likely cause of a NaN.
            raise RunError.of_vehicle(error.vehicle, turn.time, " ".join([str(error.reason), *self._notes])) from None
        if turn.said is not None:
            turn.said[:] = me["message"]
            check_messages(turn.said, turn.ids, turn.time)
        turn.notes += self._notes

    def _with_line(self, error: Exception, turn: Turn) -> str:
        """Machine code raises without a traceback, so the function is called again as Python to find the line."""
        assert self._constants is not None and self._memory is not None
        me, neighbours = self._rows(turn, copy_of(self._constants))
        i, text = self._at[0], describe_exception(error)
        try:
            with np.errstate(divide="raise", invalid="raise"):
                mine = neighbours[turn.ends[i - 1] if i else 0 : turn.ends[i]]
                if _in_python(self._closure.in_python(), me[i], mine, self._params[0], self._memory[i]) is None:
                    text = "TypeError: it returned None. Return acceleration and steering on every path"
        except Exception as again:
            text = describe_exception(again) if isinstance(again, type(error) | FloatingPointError) else text
        if isinstance(error, IndexError) and "message" in self._function.__code__.co_names:
            text += f". A message has sensing.message_length = {self._known.welcome.message_length} numbers"
        return text

    def save(self, last: Turn) -> Memory:
        assert self._memory is not None
        memory = np.column_stack([last.ids, as_matrix(self._memory)])
        return {f"memory of {self._known.key}": memory, "heard": self._heard}

    def load(self, last: Turn, memory: Memory) -> None:
        self._memory = as_table(memory[f"memory of {self._known.key}"][:, 1:], self._first_memory.dtype)
        self._heard = memory["heard"]


class NoTrial(Stage):
    """`CompiledFunction` loads its kernels when it is made, and a trial would show the function a made-up vehicle."""

    def __init__(self, known: Knowledge, code: UserCode) -> None: ...

    def act(self, turn: Turn) -> None: ...
