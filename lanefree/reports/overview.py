"""The overview picture of a run."""

from matplotlib.figure import Figure

from lanefree.results.result import Result


def overview(result: Result) -> Figure:
    figure = Figure()
    figure.subplots().plot(result.history["time"], result.history["energy"])
    return figure
