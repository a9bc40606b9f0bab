"""The ways to compare two values. Each imports its library only when a rule uses it."""

from typing import Annotated

from pydantic import Field

from pitwcc.matching.methods.measures import Date, Distance, Number
from pitwcc.matching.methods.nicknames import Nickname
from pitwcc.matching.methods.spelling import Edit, Exact, JaroWinkler, Sound
from pitwcc.matching.methods.tokens import Cosine, Jaccard, Keywords, MinHash

AnyRule = Annotated[
    Exact | Edit | JaroWinkler | Sound | Nickname
    | Keywords | Jaccard | Cosine | MinHash
    | Number | Date | Distance,
    Field(discriminator="method"),
]  # fmt: skip
