"""Clean processes for controllers, as copies of one that has loaded the kernels but never a user's code."""

import os
import pickle
import sys
from collections.abc import Callable
from typing import TypeVar

from lanefree.model.errors import InputError, RunError
from lanefree.model.usercode import describe_exception

Value = TypeVar("Value")


def in_clean_process(function: Callable[[], Value]) -> Value:
    read_end, write_end = os.pipe()
    if (pid := os.fork()) == 0:
        try:
            try:
                outcome: object = function()
            except (InputError, RunError, KeyboardInterrupt) as error:
                outcome = error
            except Exception as error:
                outcome = RunError(describe_exception(error))
            with open(write_end, "wb") as pipe:
                pickle.dump(outcome, pipe)
            sys.stdout.flush()
        finally:
            os._exit(0)
    os.close(write_end)
    with open(read_end, "rb") as pipe:
        data = pipe.read()
    os.waitpid(pid, 0)
    if not data:
        raise RunError("the controller took its process down.")
    answer: Value = pickle.loads(data)
    if isinstance(answer, BaseException):
        raise answer
    return answer
