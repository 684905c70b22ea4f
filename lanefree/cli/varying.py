"""Reads `--vary KEY=A,B,C` and `--against KEY=VALUE`, and shows those forms to whoever wrote another."""

import os
import re
from decimal import Decimal
from typing import Any

from lanefree.base.errors import InputError
from lanefree.cli.common import split_assignment

_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d{1,3})?"


def parse_vary(texts: list[str], scenarios: list[str], fixed: dict[str, Any]) -> dict[str, list[Any]]:
    pairs = [split_assignment("--vary", text) for text in texts]
    given = [*fixed, *(key for key, _ in pairs)]
    if twice := [key for key, _ in pairs if given.count(key) > 1]:
        raise InputError(f"{twice[0]} is given twice among --vary and --set. Give it once.")
    # Values after a space arrive as scenarios.
    stray = [name for name in scenarios if re.fullmatch(rf"(,?{_NUMBER})+[,\]]?|true|false", name[:40])]
    if pairs and (stray := [name for name in stray if not os.path.exists(name)]):
        key, text = next((pair for pair in pairs if "," not in pair[1].rstrip(",")), pairs[-1])
        raise _write_instead(key, " ".join([text, *stray]), [part.strip("[],") for part in (text, *stray)])
    return {key: _values(key, text.strip()) for key, text in pairs}


def parse_against(texts: list[str] | None) -> dict[str, Any] | None:
    from lanefree.scenarios.source import parse_value

    against: dict[str, Any] = {}
    for key, text in (split_assignment("--against", each) for each in texts or []):
        if key in against:
            raise InputError(f"--against {key} is given twice. Give the one value that the others are compared with.")
        # A scenario is known by its file's name, and that may look like a number.
        against[key] = os.path.basename(text.strip()).removesuffix(".toml") if key == "scenario" else parse_value(text)
    return against or None


def _write_instead(key: str, text: str, values: list[str]) -> InputError:
    listed = ",".join(filter(None, values))
    return InputError(f"--vary {key}={text}: list the values, with commas and no spaces, as in --vary {key}={listed}")


def _values(key: str, text: str) -> list[Any]:
    """Split a key's values at the commas, but not at those inside brackets or quotes."""
    from lanefree.scenarios.source import parse_value

    if re.fullmatch(rf"{_NUMBER}([\s;]+{_NUMBER})+", text):
        raise _write_instead(key, text, re.findall(_NUMBER, text))
    if re.fullmatch(rf"{_NUMBER}((:|\.\.\.?){_NUMBER}){{1,2}}", text):
        # A range is not read, since Python puts the step last and leaves out the end, and MATLAB does neither.
        start, *rest = map(Decimal, re.split(r":|\.\.\.?", text))
        step, end = sorted(rest) if len(rest) == 2 else ((rest[0] - start) / 2, rest[0])
        steps = [start + step * count for count in range(12) if step > 0 and start + step * count <= end] or [start]
        raise _write_instead(key, text, [f"{value.normalize():f}" for value in steps])
    whole = parse_value(f"[{text}]")
    if isinstance(whole, list):
        return whole
    if not all(part.strip() for part in text.split(",")):
        raise InputError(f"--vary {key}={text}: a value is empty. Write A,B,C without spaces.")
    return [parse_value(part) for part in text.split(",")]


def bracket_hint(values: dict[str, list[Any]]) -> str | None:
    """Return a hint if a key's only value is a list. That is no error, since it may be meant."""
    for key, listed in values.items():
        only = listed[0] if len(listed) == 1 else None
        if isinstance(only, list) and only and not isinstance(only[0], list | dict):
            return f"Brackets make one value. For several, write --vary {key}={','.join(map(str, only))}"
    return None
