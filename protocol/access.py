"""What an agent needs to get in."""

from typing import NamedTuple

from lanefree.protocol.messages import SECRET_BYTES


class Access(NamedTuple):
    endpoint: str
    server_key: str | None  # the world's public CURVE key in Z85, unless it listens on loopback alone
    vehicles: range
    secrets: bytes

    def only(self, vehicles: range) -> "Access":
        """The part that concerns these vehicles."""
        starts = (self.vehicles.index(vehicle) * SECRET_BYTES for vehicle in vehicles)
        return self._replace(vehicles=vehicles, secrets=b"".join(self.secrets[i : i + SECRET_BYTES] for i in starts))
