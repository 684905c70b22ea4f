"""`lanefree world`: serve a scenario to agents that the user starts."""

import json
import os
from pathlib import Path
from typing import Any

from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.sockets.served_world import serve
from lanefree.engines.stepping.stepper import Job, Outcome, Progress
from lanefree.model.errors import InputError
from lanefree.protocol.access import Access
from lanefree.protocol.messages import VERSION


class _Open:
    engine = "external"

    def __init__(self, path: Path, patience: float, interrupts: Interrupts, progress: Progress) -> None:
        self._path, self._interrupts, self._progress = path, interrupts, progress
        self.patience, self.written = patience, False
        self.processes: dict[str, Any] = {}

    def listening(self, access: Access) -> None:
        credentials = {
            "version": VERSION,
            "endpoint": access.endpoint,
            "server_key": access.server_key,
            "secrets": [access.only(range(i, i + 1)).secrets.hex() for i in access.vehicles],
        }
        # Private from its first byte, and whole from the moment that an agent can see it.
        temporary = self._path.with_name(f".{self._path.name}.{os.getpid()}")
        try:
            with open(os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                json.dump(credentials, file, indent=2)
            temporary.replace(self._path)
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror}. Choose another --credentials.") from None
        self.written = True
        self._progress(
            f"note: listening on {access.endpoint}{' with CURVE' * bool(access.server_key)} for "
            f"{len(access.vehicles):,} vehicles; their secrets are in {self._path}"
        )

    def at(self, when: float | None) -> None:
        self._interrupts.check()
        if when is not None:
            self._progress(when)

    def finishing(self) -> None:
        pass


def run_for_others(
    job: Job, bind: str, credentials: Path, wait: float, interrupts: Interrupts, progress: Progress
) -> Outcome:
    if os.path.lexists(credentials):
        raise InputError(f"{credentials} exists. Remove it if its world has ended, or choose another --credentials.")
    host = _Open(credentials, wait, interrupts, progress)
    try:
        return serve(job, bind, host)
    finally:
        if host.written:
            credentials.unlink(missing_ok=True)
