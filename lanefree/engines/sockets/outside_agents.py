"""`lanefree world`: serve a scenario to agents that the user starts."""

import json
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from lanefree.base.errors import InputError
from lanefree.base.progress import Note, Progress
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.sockets.served_world import serve
from lanefree.engines.stepping.stepper import Job, Outcome
from lanefree.protocol.exchange import Access
from lanefree.protocol.messages import VERSION


class _CredentialsFile:
    """The host of a world whose agents find their credentials in a file."""

    engine = "external"

    def __init__(self, path: Path, patience: float, interrupts: Interrupts, progress: Progress) -> None:
        self._path = path
        self._interrupts = interrupts
        self._progress = progress
        self._written = False
        self.patience = patience
        self.processes: dict[str, Any] = {}
        # The draft is made now, so that a bad path is refused before an old run is replaced.
        self._draft = path.with_name(f".{path.name}.{os.getpid()}")
        with self._writing():
            self._draft.touch(0o600, exist_ok=False)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror}. Choose another --credentials.") from None

    def close(self) -> None:
        (self._path if self._written else self._draft).unlink(missing_ok=True)

    def listening(self, access: Access) -> None:
        credentials = {
            "version": VERSION,
            "endpoint": access.endpoint,
            "server_key": access.server_key,
            "secrets": [access.only(range(i, i + 1)).secrets.hex() for i in access.vehicles],
        }
        # The file is private from its first byte, and whole from the moment that an agent can see it.
        with self._writing(), open(self._draft, "r+") as file:
            json.dump(credentials, file, indent=2)
            file.flush()
            self._draft.replace(self._path)
        self._written = True
        encrypted = " with CURVE" if access.server_key else ""
        listening = f"listening on {access.endpoint}{encrypted} for {len(access.vehicles):,} vehicles"
        self._progress(Note(f"{listening}; their secrets are in {self._path}"))

    def at(self, when: float | None) -> None:
        self._interrupts.check()
        if when is not None:
            self._progress(when)

    def finishing(self) -> None:
        pass


def serve_outside_agents(
    job: Job, interrupts: Interrupts, progress: Progress, bind: str, credentials: Path, wait: float
) -> Outcome:
    if os.path.lexists(credentials):
        raise InputError(f"{credentials} exists. Remove it if its world has ended, or choose another --credentials.")
    with closing(_CredentialsFile(credentials, wait, interrupts, progress)) as host:
        return serve(job, bind, host)
