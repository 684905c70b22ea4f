"""How large an input may be. docs/performance.md lists these."""

VEHICLES = 10_000_000
STEPS = 1_000_000_000
TYPES = 1_000
EVENTS = 10_000
SCENARIO_BYTES = 1_000_000
TABLE_BYTES = 1_000_000_000
CODE_BYTES = 10_000_000
CENTRELINE_METRES = 200_000
#: No quantity in SI units comes near this, and sums and cubes of it stay finite.
MAGNITUDE = 1e12
