"""What an audit finds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    name: str
    #: This is None if there was nothing to judge.
    passed: bool | None
    detail: str
    #: The vehicle and the time say where it first failed.
    vehicle: int | None = None
    time: float | None = None

    def __str__(self) -> str:
        mark = {True: "PASS", False: "FAIL", None: "INFO"}[self.passed]
        place = "" if self.vehicle is None else f"vehicle {self.vehicle} at t = {self.time:.6g} s "
        return f"{mark}  {self.name:<9}  {place}{self.detail}"


@dataclass(frozen=True)
class Audit:
    """What `lanefree.audit` returns. Printing it gives a line for each check."""

    checks: tuple[Check, ...]
    #: The farthest detection that changed a command, and the fields that did, are None if they were not measured.
    farthest: float | None
    fields: tuple[str, ...] | None
    #: The simulated seconds that the evidence covers, and whether the run ended there in a violation.
    time: float
    violation: bool
    #: Why this run could not have shown that a controller is not local, and what to change. It is None if it could.
    doubt: str | None = None

    @property
    def passed(self) -> bool | None:
        """The verdict, which is None if no check failed but the run could show nothing."""
        if any(check.passed is False for check in self.checks):
            return False
        return None if self.doubt else True

    def __str__(self) -> str:
        lines = [str(check) for check in self.checks]
        if self.passed is None:
            lines.append(f"NO VERDICT: {self.doubt}")
        return "\n".join(lines)
