"""How large an input may be. docs/performance.md lists these."""

VEHICLES = 10_000_000
STEPS = 1_000_000_000
TYPES = 1_000
EVENTS = 10_000
INFLOWS = DETECTORS = 1_000
MESSAGE_LENGTH = 32
EDGE_POINTS = 10_000
#: Vehicles an hour. The default road, packed at the safety distance and at its speed limit, would carry about this.
RATE = 100_000
DETECTOR_ROWS = 10_000_000
SCENARIO_BYTES = 1_000_000
TABLE_BYTES = 1_000_000_000
DATA_FILES = 10_000
CODE_BYTES = 10_000_000
CENTRELINE_METRES = 200_000
#: No quantity in SI units comes near this, and sums and cubes of it stay finite.
MAGNITUDE = 1e12
