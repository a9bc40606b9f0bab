"""What the backfill tests share."""

from dataclasses import asdict

from pitwcc.cli.output import as_json
from pitwcc.core.records import Features
from pitwcc.files.options import ReadOptions, Source
from pitwcc.graph.checkpoint import read_checkpoint
from pitwcc.graph.stored import all_features
from pitwcc.training.backfill import backfill_files
from tests.support.oracle import Oracle


class Interrupted(Exception):
    pass


def stop_after(records):
    """A progress callback that ends a backfill once it has written this many."""

    def progress(done, total):
        if done >= records:
            raise Interrupted

    return progress


def ignore(done, total):
    pass


def write_records(path, records):
    path.write_text("".join(as_json(asdict(record)) + "\n" for record in records))
    return path


def backfill(settings, path, progress=ignore, force=False, skip_bad_rows=True):
    return backfill_files(
        settings, [Source(path, None, ReadOptions(), True, skip_bad_rows)], progress, force
    )


def stored_rows(graph):
    return list(all_features(graph, read_checkpoint(graph).sequence, None, None))


def oracle_rows(records, **policy):
    return [each for each in Oracle(records, **policy).outcomes if isinstance(each, Features)]
