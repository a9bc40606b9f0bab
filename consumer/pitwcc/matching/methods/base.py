"""What every rule has, and what its method must provide."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

Weight = Annotated[float, Field(ge=-1e6, le=1e6)]
Similarity = Annotated[float, Field(gt=0, le=1)]


class Table(BaseModel):
    """A table of the rules file. Unknown keys and wrong types are faults, never guessed at."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


@dataclass(frozen=True, slots=True)
class Method:
    agree: Callable[[Any, Any], bool]
    # From text to what `agree` and `keys` take; None when the text holds nothing of the kind.
    prepare: Callable[[str], Any] | None = None
    # For blocking: values that agree share one of these, always or probably.
    keys: Callable[[Any], Iterable[object]] | None = None
    # Signs and points matter to numbers, dates and places, and the normal form drops them.
    as_written: bool = False


class Rule(Table):
    method: str
    weight: Weight
    name: Annotated[str, Field(pattern=r"^[\w-]{1,40}$")] | None = None

    @abstractmethod
    def build(self, seed: int) -> Method: ...


def least(similarity: float) -> float:
    """A bound that 1 - 1/5 and its like reach despite binary rounding."""
    return similarity - 1e-9
