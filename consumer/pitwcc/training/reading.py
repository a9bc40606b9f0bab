"""Sources as records for the forest, read by whole columns where that pays."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager

from pitwcc.core.limits import Limits
from pitwcc.core.records import Record
from pitwcc.files.records import Findings, Records, Source, name_of, read_records
from pitwcc.files.tracking import Track
from pitwcc.training.choosing import reads_by_columns


def records_of(
    sources: Sequence[Source], limits: Limits, track: Track
) -> AbstractContextManager[Records]:
    """As `read_records`, and in bounded memory too."""
    read = _by_columns if reads_by_columns(sources) else read_records
    return read(sources, limits, track)


@contextmanager
def _by_columns(sources: Sequence[Source], limits: Limits, track: Track) -> Iterator[Records]:
    from pitwcc.columnar.log import Names, flags_of
    from pitwcc.columnar.reading.sources import read_logs

    names = Names.of(sources)
    with closing(Records(name_of(sources))) as records:
        findings = Findings(records.bad_rows())
        for mapping, logs in read_logs(sources, names, limits, records.places, findings, track):
            add = records.add_unnumbered if mapping.hashes_ids else records.add
            for log in logs:
                events: Iterator[Record] = names.events_of(log.events)
                for table, read in ((log.events, events), (log.flags, flags_of(log.flags))):
                    keys = table["turn"].to_pylist(), table["place"].to_pylist()
                    for turn, place, record in zip(*keys, read, strict=True):
                        add(turn, place, record)
            records.number_repeats()
        records.flags_not_due = findings.flags_not_due
        if any(source.mapping and source.mapping.flags for source in sources):
            records.put_flags_after_their_events()
        yield records
