"""What long work reports while it goes on."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    """A remark that stays on the user's screen."""

    text: str

    def __str__(self) -> str:
        return f"note: {self.text}"


#: A number says how much is done, in simulated seconds or in runs. A string names the phase that has begun.
Report = float | str | Note
Progress = Callable[[Report], None]


def silent(_: Report) -> None:
    """Report nothing."""
