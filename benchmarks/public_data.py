"""The public files that some targets are set on. They are not part of the project."""

from pitwcc.core.limits import Limits
from pitwcc.files.records import ColumnMapping, Source, read_records

_BNPL_COLUMNS = (
    *("credit_card_id", "ip_address", "bank_account_id", "email"),
    *("phone_number", "device_id", "session_id"),
)
MAPPINGS = {
    "bnpl.csv.gz": ColumnMapping(
        "timestamp", "event_id", [f"{column}={column}" for column in _BNPL_COLUMNS]
    ),
    "ethereum.csv.gz": ColumnMapping(
        "block_timestamp", "hash", ["Address=from_address", "Address=to_address"]
    ),
    "purchase-cards.csv.gz": ColumnMapping("date", None, ["Card=card", "Merchant=merchant"]),
}


def read(source):
    with read_records(source, Limits()) as records:
        return list(records)


def public_or_generated(data, name, workload, count):
    """The file's name and events when `data` is a folder; else those of a workload like it."""
    if data is None:
        return f"generated, in place of {name}", list(workload(count))
    return name, read(Source(data / name, MAPPINGS[name]))[:count]
