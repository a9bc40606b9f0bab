"""Rate against component size, for both methods."""

from matplotlib.figure import Figure


def draw(curves, path):
    figure = Figure(figsize=(7.5, 4), dpi=110, layout="constrained")
    axes = figure.subplots()
    for name, points in curves.items():
        style = "o--" if name.startswith("published") else "o-"
        axes.loglog(*zip(*points, strict=True), style, markersize=4, label=name)
    axes.set(xlabel="events in the largest component", ylabel="events a second")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,.0f}")
    axes.set_ylim(10, 10_000)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(path)
