"""The public files that some targets are set on. They are not part of the project."""

from datetime import timedelta

from pitwcc.core.limits import Limits
from pitwcc.files.records import Source, read_records
from pitwcc.mapping.shorthand import from_flags

_BNPL_COLUMNS = (
    *("credit_card_id", "ip_address", "bank_account_id", "email"),
    *("phone_number", "device_id", "session_id"),
)
MAPPINGS = {
    "bnpl.csv.gz": from_flags(
        "timestamp", "event_id", [f"{column}={column}" for column in _BNPL_COLUMNS]
    ),
    "ethereum.csv.gz": from_flags(
        "block_timestamp", "hash", ["Address=from_address", "Address=to_address"]
    ),
    "purchase-cards.csv.gz": from_flags("date", None, ["Card=card", "Merchant=merchant"]),
}
_BETWEEN_ACCOUNTS = {
    "time": "time",
    "id": "id",
    "things": ["Account=src", "Account=dst"],
    "flag": "label",
}
LABELLED = {
    "payments.csv": from_flags(
        time="transaction_date",
        id="transaction_id",
        things=["User=user_id", "Card=card_number", "Device=device_id", "Merchant=merchant_id"],
        attributes=["amount=transaction_amount"],
        flag="has_cbk",
        flag_delay=timedelta(days=3),
    ),
    "alpha.csv.gz": from_flags(
        **_BETWEEN_ACCOUNTS, links=["RATED=src,dst"], flag_delay=timedelta(days=1)
    ),
    "amlsim.csv.gz": from_flags(
        **_BETWEEN_ACCOUNTS,
        attributes=["amount"],
        links=["PAID=src,dst,amount"],
        flag_delay=timedelta(days=14),
    ),
}


def read(source):
    with read_records([source], Limits()) as records:
        return list(records)


def public_or_generated(data, name, workload, count):
    """The file's name and events when `data` is a folder; else those of a workload like it."""
    if data is None:
        return f"generated, in place of {name}", list(workload(count))
    return name, read(Source(data / name, MAPPINGS[name]))[:count]
