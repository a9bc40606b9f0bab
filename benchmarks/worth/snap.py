"""IBM Snap ML's graph features, fed so that they cannot see ahead."""

from dataclasses import replace

import numpy as np

DAY = 86_400
CHECKED_ROWS = 2_000
_BINS = [2, 3, 5, 9, 17]
_STATISTICS = [0, 1, 2, 3, 4, 8, 9, 10]  # fan, degree, ratio, mean, sum, variance, skew, kurtosis
PARAMETERS = {
    "num_threads": 1,
    "time_window": 30 * DAY,  # the statistics go by this, whatever their own window says
    "vertex_stats": True,
    "vertex_stats_tw": 30 * DAY,
    "vertex_stats_cols": [3, 4],  # the time and the amount
    "vertex_stats_feats": _STATISTICS,
    "fan": True,
    "fan_tw": DAY,
    "fan_bins": _BINS,
    "degree": True,
    "degree_tw": 7 * DAY,
    "degree_bins": _BINS,
    "scatter-gather": True,
    "scatter-gather_tw": 7 * DAY,
    "scatter-gather_bins": _BINS,
    "lc-cycle": True,
    "lc-cycle_tw": 7 * DAY,
    "lc-cycle_len": 5,
    "lc-cycle_bins": [2, 3, 4, 5],
    "temp-cycle": False,  # nothing bounds their length, and so nothing bounds the search
}


def snap_features(file):
    """Having checked that the first rows come out the same with no later ones."""
    whole = _features(file)
    count = min(CHECKED_ROWS, len(whole) // 2)
    prefix = _features(replace(file, log=file.rows[:count]))
    assert np.array_equal(prefix, whole[:count], equal_nan=True), "Snap ML saw later rows"
    return whole


def edges_of(file):
    """It takes edges: the file's links or, with none, the first column to each of the others."""
    first, *others = file.labels
    return file.links or [(first, other) for other in others]


def _features(file):
    return np.hstack([_of_graph(file, ends) for ends in edges_of(file)])


def new_graph():
    from snapml import GraphFeaturePreprocessor

    graph = GraphFeaturePreprocessor()
    graph.set_params(PARAMETERS)
    return graph


def edges(file, ends):
    """Each has its row's place, its two vertices, its time and its amount."""
    rows, vertices, found = file.rows, {}, []
    for place, row in enumerate(rows):
        if all(end in row.values for end in ends):
            keys = [(file.labels[end], row.values[end]) for end in ends]
            pair = [vertices.setdefault(key, len(vertices)) for key in keys]
            found.append([place, *pair, row.seconds - rows[0].seconds, row.amount])
    return np.array(found)


def _of_graph(file, ends):
    graph, found = new_graph(), {}
    for edge in edges(file, ends):
        # One edge a call: it inserts a whole batch before it describes any of it.
        values = graph.transform(np.array([edge]))[0, len(edge) :]
        found[int(edge[0])] = _without_raw_times(values, now=edge[3])
    table = np.full((len(file.rows), max(map(len, found.values()), default=0)), np.nan)
    for place, values in found.items():
        table[place] = values
    return table


def _without_raw_times(values, now):
    """The mean and the sum of a vertex's times become ages."""
    # Each end, outwards and inwards: fan, degree, ratio, then five statistics for each column.
    for block in values[-4 * 13 :].reshape(4, 13):
        degree, mean = block[1], block[3]
        block[3:5] = (now - mean, degree * (now - mean)) if degree else np.nan
    return values
