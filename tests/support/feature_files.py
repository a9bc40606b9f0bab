"""Feature records to a file, as `export` writes them."""

from pitwcc.files.layout import Layout
from pitwcc.files.output import write_rows

_NESTED = Layout()


def write_features(results, path, layout=_NESTED):
    return write_rows(layout.rows(results), path)
