"""The limits that depend on the graph: its labels and link types, and a feature record's size."""

from collections.abc import Iterable

from pitwcc.core.limits import Limits, brief
from pitwcc.core.outcomes import NewNames
from pitwcc.core.records import Event, Link
from pitwcc.errors import BadRecord, Reason

# Generous allowances for Avro's lengths, counts and union tags.
_PER_ENTRY = 16
_PER_RECORD = 512


class Admission:
    def __init__(
        self, limits: Limits, labels: Iterable[str], link_types: Iterable[str] = ()
    ) -> None:
        self._limits = limits
        self._link_types = set(link_types)
        self._labels = set(labels)
        self._label_bytes = _size_of(self._labels)

    def admit(
        self, event: Event, created: Iterable[tuple[str, ...]], history_bytes: int | None = None
    ) -> NewNames:
        """Take on the labels of the Things that the event creates, and with history its link types.

        Raises `BadRecord`, having changed nothing, when a limit would be passed.
        """
        new = sorted({label for labels in created for label in labels} - self._labels)
        label_bytes = self._label_bytes
        if new:
            if len(self._labels) + len(new) > self._limits.max_labels:
                raise BadRecord(
                    Reason.TOO_MANY_LABELS,
                    f"the label {brief(new[-1])} would take the graph past "
                    f"{self._limits.max_labels} labels; labels are kinds of Thing, not values. "
                    "Use an existing one or raise PITWCC_MAX_LABELS",
                )
            label_bytes += _size_of(new)
        new_types = [] if history_bytes is None else self._new_link_types(event.links)
        self._check_feature_size(event, label_bytes + (history_bytes or 0))
        self._labels.update(new)
        self._link_types.update(new_types)
        self._label_bytes = label_bytes
        return NewNames(new, new_types)

    def check_size(self, event: Event, history_bytes: int) -> None:
        self._check_feature_size(event, self._label_bytes + history_bytes)

    def _new_link_types(self, links: Iterable[Link]) -> list[str]:
        """A Thing's past grows with each type of its links."""
        new = sorted({link.type for link in links} - self._link_types)
        if new and len(self._link_types) + len(new) > self._limits.max_labels:
            raise BadRecord(
                Reason.TOO_MANY_LINK_TYPES,
                f"the link type {brief(new[-1])} would take the graph past "
                f"{self._limits.max_labels} link types, which history allows; types are kinds of "
                "link, not values. Use an existing one or raise PITWCC_MAX_LABELS",
            )
        return new

    def room_for_text(self, event: Event, history_bytes: int) -> int:
        """How many more bytes its attributes could hold."""
        size = self._feature_size(event, self._label_bytes + history_bytes)
        return self._limits.max_feature_bytes - size

    def _feature_size(self, event: Event, map_bytes: int) -> int:
        """An upper bound, since the real size is known only once the forest has changed."""
        # The key and three id fields, and at worst every label of the graph.
        size = _PER_RECORD + 4 * self._limits.max_id_bytes + map_bytes
        if attributes := event.attributes:
            texts = [value for value in attributes.values() if isinstance(value, str)]
            size += _size_of(attributes) + len("".join(texts).encode())
        return size

    def _check_feature_size(self, event: Event, map_bytes: int) -> None:
        if (size := self._feature_size(event, map_bytes)) > self._limits.max_feature_bytes:
            raise BadRecord(
                Reason.FEATURES_TOO_LARGE,
                f"its feature record may take {size:,} bytes and there is room for "
                f"{self._limits.max_feature_bytes:,}; send less, or raise "
                "PITWCC_MAX_FEATURE_BYTES and the features topic's max.message.bytes",
            )


def _size_of(names: Iterable[str]) -> int:
    return sum([len(name.encode()) + _PER_ENTRY for name in names])
