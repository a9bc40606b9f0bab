"""What a user says of one source's rows: which column is what, and how values are spelt."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

from pitwcc.errors import UsageError
from pitwcc.mapping.fields import loosely
from pitwcc.mapping.numbers import DecimalMark
from pitwcc.mapping.things import Naming, ThingKey

Column = str | int  # a name, or a position counted from 1
Columns = tuple[Column, ...]
Wanted = str | bool | int | float


@dataclass(frozen=True, slots=True)
class Spelling:
    """How times and numbers are written, where the cells leave it open."""

    time_format: str | None = None
    timezone: tzinfo = UTC
    decimal_mark: DecimalMark | None = None

    def __post_init__(self) -> None:
        if self.decimal_mark not in (None, ".", ","):
            raise UsageError(f"--decimal-mark {self.decimal_mark!r}: give a point or a comma.")


class ThingRule(NamedTuple):
    naming: Naming
    columns: Columns
    name: str | None = None  # for links


class LinkRule(NamedTuple):
    type: str
    source: int  # which of the mapping's Things
    target: int
    amount: Column | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ColumnMapping:
    """How a row becomes an event or, with `flags`, a verdict."""

    time: Columns
    id: Columns = ()
    when: Mapping[Column, Sequence[Wanted]] = field(default_factory=dict)
    things: Sequence[ThingRule] = ()
    attributes: Mapping[str, Column] = field(default_factory=dict)
    numbers: frozenset[str] = frozenset()  # attributes that must be numbers
    summed: frozenset[str] = frozenset()  # attributes that are numbers if they can be
    links: Sequence[LinkRule] = ()
    link_ended: Column | None = None
    flag: Column | None = None
    flag_time: Columns = ()
    flag_delay: timedelta | None = None
    flags: Columns = ()
    flagged: Column | None = None
    # Set if any source hashes, since a row with shifted cells has its secret in any column.
    key: ThingKey | None = field(default=None, repr=False)

    @property
    def hashes_ids(self) -> bool:
        return not (self.id or self.flags)

    def columns(self) -> list[Column]:
        """Every column that the mapping names, once. The mapper's rows start with these."""
        single = (self.link_ended, self.flag, self.flagged)
        named = [
            *self.time,
            *self.flag_time,
            *self.when,
            *(column for rule in self.things for column in rule.columns),
            *self._shown(),
            *(column for column in single if column is not None),
        ]
        return list(dict.fromkeys(named))

    def outside_the_digest(self) -> list[Column]:
        """Those that a hashed id covers in another form, and a verdict's, which comes later."""
        things = [column for rule in self.things for column in rule.columns]
        return [*self.time, *things, *self.flag_time, *([] if self.flag is None else [self.flag])]

    def refuse_leaks(
        self, path_of: Callable[[Column], tuple[Hashable, ...]], through: Self | None = None
    ) -> None:
        """`path_of` gives a column and the fields within it, in whatever terms tell them apart."""
        shown = [path_of(column) for column in (through or self)._shown()]
        for rule in self.things:
            paths = list(map(path_of, rule.columns))
            if rule.naming.key and all(any(p[: len(s)] == s for s in shown) for p in paths):
                raise UsageError(
                    f"The mapping hashes {rule.naming.label} from "
                    f"{' and '.join(map(repr, rule.columns))}, and also passes that on as it is. "
                    "Take it out of the id, the attributes and the Things that are not hashed."
                )

    def _shown(self) -> Iterator[Column]:
        """Those whose values reach a record as they are."""
        yield from (*self.id, *self.flags, *self.attributes.values())
        yield from (link.amount for link in self.links if link.amount is not None)
        yield from (each for rule in self.things if not rule.naming.key for each in rule.columns)


def path_by_name(column: Column) -> tuple[Hashable, ...]:
    """Before any file says which names and positions are the same column."""
    return tuple(loosely(column).split(".")) if isinstance(column, str) else (column,)


def things_called(end: Column, things: Sequence[ThingRule]) -> list[int]:
    """Which Things a link's end may mean: by name, else by their one column."""
    ways: list[Callable[[ThingRule], bool]] = [
        lambda rule: rule.name == end,
        lambda rule: rule.columns == (end,),
        lambda rule: [loosely(str(each)) for each in rule.columns] == [loosely(str(end))],
    ]
    found = ([at for at, rule in enumerate(things) if fits(rule)] for fits in ways)
    return next(filter(None, found), [])


def find_zone(name: str) -> tzinfo:
    try:
        if name.upper() in ("UTC", "Z"):
            return UTC
        if name.startswith(("+", "-")):
            return datetime.strptime(name, "%z").tzinfo or UTC
        return ZoneInfo(name)
    except (ValueError, LookupError, OSError):
        raise UsageError(
            f"--timezone {name!r} is unknown. Give a name such as Europe/Paris, or an offset "
            "such as +01:00."
        ) from None
