"""Feature rows with no servers, from the forest that the consumer uses."""

from collections.abc import Callable, Iterator, Sequence

from pitwcc.core.flat import Label
from pitwcc.core.forest import Forest
from pitwcc.core.outcomes import Applied, Rejected, Verdict
from pitwcc.core.records import Features
from pitwcc.files.records import Records, Source, read_records
from pitwcc.files.tracking import Track, untracked
from pitwcc.mapping.faults import BadRow, note
from pitwcc.settings import Settings
from pitwcc.training.summary import Summary, idle_settings


class Offline:
    """One run. Its `summary` is whole once the last result has been taken."""

    def __init__(
        self,
        settings: Settings,
        *,
        labelled: bool,
        warn: Callable[[str], None] = note,
        track: Track = untracked,
    ) -> None:
        self.summary = Summary()
        self._policy, self._limits = settings.policy(), settings.limits()
        self._ignored = settings.ignored_things
        self._labelled = labelled
        self._warn = warn
        self._track = track

    def of_files(self, sources: Sequence[Source]) -> Iterator[Features | Label]:
        with read_records(sources, self._limits, self._track) as records:
            yield from self.of_records(records)

    def of_records(self, records: Records) -> Iterator[Features | Label]:
        """A row for each new event. What would be a dead letter is a bad row, settled at last."""
        self._warn_at_start(records)
        forest, bad_rows = Forest(self._policy, self._limits), records.bad_rows()
        for line, record in self._track("computing", records.located(), len(records)):
            outcome = forest.apply(record)
            if isinstance(outcome, Applied):
                if outcome.giant:
                    self._warn(outcome.giant)
                self.summary.add(outcome.features)
                yield outcome.features
            elif isinstance(outcome, Verdict):
                self.summary.flags += 1
                if self._labelled:
                    yield Label(outcome.sequence, outcome.event_is_flagged, outcome.event_judged_at)
            elif isinstance(outcome, Rejected):
                bad_rows.add(line, BadRow(outcome.detail))
        bad_rows.settle()

    def _warn_at_start(self, records: Records) -> None:
        if self._labelled and records.flags_not_due:
            self._warn(
                f"Frauds with the label false, because their flags are still in the future: "
                f"{records.flags_not_due:,}. Train only on events older than --flag-delay."
            )
        for warning in idle_settings(records, self._policy, ignored_as_listed=self._ignored):
            self._warn(warning)
