"""The figures of a run. Each measure is told of every period, and gives its part of the summary."""
