"""Links as columns."""

from dataclasses import dataclass

import numpy as np

from pitwcc.analyses.links.arrays import Floats, Ints, Mask


@dataclass(frozen=True, slots=True)
class Links:
    """In order of event time, then sequence, then place in the event.

    Things are numbered from 0, times are microseconds, and a missing amount is NaN.
    """

    source: Ints
    target: Ints
    time: Ints
    sequence: Ints
    amount: Floats
    ended: Mask

    def __len__(self) -> int:
        return len(self.source)

    def take(self, which: Ints | Mask) -> "Links":
        return Links(*(getattr(self, column)[which] for column in self.__slots__))

    def without_amount(self) -> Mask:
        return np.isnan(self.amount)

    def thing_count(self) -> int:
        return int(max(self.source.max(initial=-1), self.target.max(initial=-1))) + 1
