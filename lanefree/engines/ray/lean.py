"""Leaves out what Ray starts and imports for other kinds of work, if a run has no user's code.

That takes Ray's private names, so any version but those known is left whole.
"""

from typing import Any

_KNOWN = ("2.61.",)


def _nothing(*_: Any, **__: Any) -> None:
    pass


def leave_out_helpers() -> None:
    """Of a private Ray: the autoscaler's monitor, the server of usage statistics, and the forwarder of prints."""
    import ray

    if ray.__version__.startswith(_KNOWN):
        node: Any = ray._private.node.Node
        node.start_monitor = node.start_api_server = node.start_log_monitor = _nothing


def leave_out_serializers() -> None:
    """Of an actor: those for Arrow and Pydantic, whose imports take a fifth of its start."""
    import ray

    if ray.__version__.startswith(_KNOWN):
        ray.util.serialization_addons.apply = _nothing
