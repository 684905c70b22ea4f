"""Which Ray a call is meant for."""

import os
import socket
import sys

from lanefree.base.errors import InputError


def users_own() -> bool:
    """Whether the user's program has started or joined Ray."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def cluster_address(address: str | None) -> str | None:
    """The address that was given, or that of the cluster whose Ray job this process is."""
    if address is None and "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ and not users_own():
        return os.environ.get("RAY_ADDRESS") or "auto"
    return address


def is_private(address: str | None) -> bool:
    """Whether a Ray will be started for this call."""
    return cluster_address(address) is None and not users_own()


def head_of(address: str) -> str:
    """The head's IP address. Ray itself would go on trying a wrong one for minutes."""
    if address == "auto":
        return ""
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdigit():
        raise InputError(f"--address {address}: give the HOST:PORT that `ray start --head` prints, or auto.")
    if ":" in host and not (host.startswith("[") and host.endswith("]")):
        raise InputError(f"--address {address}: put an IPv6 address in brackets, as in '[fd00::1]:6379'.")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), timeout=5) as connection:
            return str(connection.getpeername()[0])
    except (OSError, OverflowError, UnicodeError) as error:
        raise InputError(
            f"--address {address}: no Ray cluster answers there ({error}). Start one, or correct it."
        ) from None
