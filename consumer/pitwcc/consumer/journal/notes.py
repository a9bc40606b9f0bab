"""What a rebuild needs besides the events: which records were refused, and under what settings.

The journal is a list of notes. Nothing here does I/O: `Journal.read` folds the notes into what they
say today. Notes are stored for ever, so a kind may gain keys but never change their meaning.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pitwcc.core.outcomes import Rejected
from pitwcc.errors import PitwccError, Reason
from pitwcc.graph.checkpoint import Checkpoint

FORMAT = 1

Note = dict[str, Any]


class Era(NamedTuple):
    """How records were read and applied, from `offset` until the next era."""

    offset: int
    settings: dict[str, Any]  # as the checkpoint stores them
    rules: dict[str, Any] | None  # their content; None too if only their fingerprint was known
    wire: dict[str, Any]  # the codec's description
    needs: list[str]  # notes of a graph's lineage that the journal cannot repeat, such as backfills


class Tally(NamedTuple):
    """A graph's counts once it has applied every record before `offset`."""

    offset: int
    records: int
    events: int
    flags: int


def tally_of(checkpoint: Checkpoint) -> Tally:
    return Tally(
        checkpoint.next_offset, checkpoint.records, checkpoint.sequence, checkpoint.verdicts
    )


def opening_note(topic_id: str) -> Note:
    """Whatever came before it no longer counts."""
    return {"note": "opening", "format": FORMAT, "topic_id": topic_id}


def era_note(era: Era) -> Note:
    """Records from its offset on are judged afresh, so it cancels earlier notes about them."""
    return {"note": "era", **era._asdict()}


def refusals_note(refused: Iterable[tuple[int, Rejected]]) -> Note:
    rows = [[offset, rejected.reason, rejected.detail] for offset, rejected in refused]
    return {"note": "refusals", "records": rows}


def tally_note(tally: Tally) -> Note:
    """Every record before its offset has been published, and its refusal noted."""
    return {"note": "tally", **tally._asdict()}


@dataclass
class Journal:
    """Refusals before `keeps_from` are not kept in memory, since the graph has them."""

    keeps_from: int = 0
    topic_id: str | None = None
    eras: list[Era] = field(default_factory=list)
    tallies: list[Tally] = field(default_factory=list)
    refusals: dict[int, Rejected] = field(default_factory=dict)
    reach: int = 0  # every record before this offset is accounted for

    @property
    def is_open(self) -> bool:
        return bool(self.eras)

    def era_at(self, offset: int) -> Era:
        return next((era for era in reversed(self.eras) if era.offset <= offset), self.eras[0])

    def read(self, note: Note) -> None:
        if note["note"] == "opening":
            self._open(note)
        elif self.topic_id is None:
            return  # retention took its opening, and what is left cannot be trusted
        elif note["note"] == "era":
            self._begin(Era(*(note[name] for name in Era._fields)))
        elif note["note"] == "tally":
            self.tallies.append(Tally(*(note[name] for name in Tally._fields)))
            self.reach = max(self.reach, note["offset"])
        elif note["note"] == "refusals":
            for offset, reason, detail in note["records"]:
                if offset >= self.keeps_from:
                    self.refusals[offset] = Rejected(Reason(reason), detail)
                self.reach = max(self.reach, offset + 1)

    def _open(self, note: Note) -> None:
        if note["format"] > FORMAT:
            raise PitwccError(
                f"The journal has format {note['format']}, and this pitwcc reads format {FORMAT}. "
                "Upgrade pitwcc."
            )
        self.topic_id = note["topic_id"]
        self.eras, self.tallies, self.refusals, self.reach = [], [], {}, 0

    def _begin(self, era: Era) -> None:
        self.eras = [*(each for each in self.eras if each.offset < era.offset), era]
        if era.offset < self.reach:
            self.tallies = [each for each in self.tallies if each.offset <= era.offset]
            self.refusals = {at: each for at, each in self.refusals.items() if at < era.offset}
        self.reach = era.offset
