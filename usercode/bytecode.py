"""Finds places in a user's function by its bytecode, for messages about what Numba rejects or lets pass."""

import dis
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType

#: The next instruction is never reached from one of these.
_ENDS = ("RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE", "JUMP_FORWARD", "JUMP_BACKWARD")


def place_of(code: CodeType, step: dis.Instruction | None = None) -> str:
    """The file and the line of an instruction, or of the function itself."""
    line = step.positions.lineno if step and step.positions else None
    return f"{Path(code.co_filename).name}, line {line or code.co_firstlineno}"


def steps_of(codes: Iterable[CodeType]) -> Iterator[tuple[CodeType, dis.Instruction]]:
    """Each instruction of these functions, and of the lambdas and comprehensions in them."""
    for code in codes:
        yield from ((code, step) for step in dis.get_instructions(code))
        yield from steps_of(each for each in code.co_consts if isinstance(each, CodeType))


def unset_reads(code: CodeType) -> Iterator[dis.Instruction]:
    """For each local variable, a read that some path through the branches reaches before any assignment."""
    steps = list(dis.get_instructions(code))
    rows = {step.offset: row for row, step in enumerate(steps)}
    assigned = [_assigned_by(step) for step in steps]
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    for name in sorted(set().union(*assigned) - set(arguments)):
        pending, seen = [0], set()
        while pending:
            row = pending.pop()
            if row in seen or row == len(steps) or name in assigned[row]:
                continue
            seen.add(row)
            step = steps[row]
            if step.opname in ("LOAD_FAST", "LOAD_FAST_CHECK") and step.argval == name:
                yield step
                break
            if step.opcode in dis.hasjrel:
                pending.append(rows[step.argval])
            if step.opname not in _ENDS:
                pending.append(row + 1)


def _assigned_by(step: dis.Instruction) -> set[str]:
    """Newer Pythons join two instructions into one, which then names two variables."""
    if not step.opname.startswith("STORE_FAST"):
        return set()
    return set(step.argval) if isinstance(step.argval, tuple) else {step.argval}
