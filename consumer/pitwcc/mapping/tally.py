"""What a mapping has met in all of its rows so far."""

from collections.abc import Iterator, Mapping, Sequence, Sized

from pitwcc.core.records import Attribute
from pitwcc.errors import UsageError
from pitwcc.mapping.numbers import MarkWatch
from pitwcc.mapping.spec import Column, ColumnMapping
from pitwcc.mapping.values import Cell
from pitwcc.mapping.when import Condition


class Tally:
    def __init__(
        self, mapping: ColumnMapping, when: Mapping[Column, Condition], watches_marks: bool
    ) -> None:
        self.events = self.passed_over = self.flags_not_due = 0
        self.barren_things = set(range(len(mapping.things)))
        self.null_attributes = set(mapping.attributes)
        numeric = [*mapping.attributes.values(), *(link.amount for link in mapping.links)]
        self.watches = {it: MarkWatch() for it in numeric if it is not None and watches_marks}
        self._things = [(rule.naming.label, rule.columns) for rule in mapping.things]
        self._when = when

    def see_event(self, held: Sequence[Sized], attributes: Mapping[str, Attribute]) -> None:
        """`held` has the Things that each of the mapping's rules gave."""
        self.events += 1
        if self.barren_things:
            self.barren_things = {at for at in self.barren_things if not held[at]}
        if self.null_attributes:
            self.null_attributes = {n for n in self.null_attributes if attributes[n] is None}

    def watch(self, column: Column, cell: Cell) -> None:
        if cell and self.watches[column].is_in_doubt_after(cell):
            raise _doubt(column)

    def join(self, other: "Tally") -> None:
        """Take in that of other rows of the same source."""
        self.events += other.events
        self.passed_over += other.passed_over
        self.flags_not_due += other.flags_not_due
        self.barren_things &= other.barren_things
        self.null_attributes &= other.null_attributes
        for column, condition in self._when.items():
            still = other._when[column].never_met
            condition.never_met = [each for each in condition.never_met if each in still]
        for column, watch in self.watches.items():
            watch.join(other.watches[column])
            if watch.is_in_doubt:
                raise _doubt(column)

    def remarks(self) -> Iterator[str]:
        if self.passed_over:
            yield f"`when` passed over {self.passed_over:,} rows."
        yield from self.idle_parts()

    def idle_parts(self) -> Iterator[str]:
        """The parts of the mapping that have had no effect so far."""
        for column, condition in self._when.items():
            if condition.never_met:
                values = " or ".join(map(repr, condition.never_met))
                yield f"No row has {values} in {column!r}. Check `when`: case counts."
        for at in sorted(self.barren_things) if self.events else ():
            label, columns = self._things[at]
            listed = " and ".join(map(repr, columns))
            yield f"No row gave a {label} from {listed}. Check that column."
        for name in sorted(self.null_attributes) if self.events else ():
            yield f"The attribute {name!r} is null in every row. Check its column."


def _doubt(column: Column) -> UsageError:
    return UsageError(
        f"Column {column!r} has numbers like 12,50 or 1.234.567, and like 1.200, "
        "whose point may mark thousands. "
        "Pass --decimal-mark , if it does, or else --decimal-mark ."
    )
