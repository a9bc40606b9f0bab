"""Seeded tables with a mapping, in which most cells are plain and the rest are anything but."""

import csv
import io
import json
import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq

# The clocks of Paris go forward two days later.
START = datetime(2024, 3, 29, tzinfo=UTC)
KEY = {"PITWCC_THING_KEY": "0123456789abcdef0123"}

ODD_IDS = [
    *("", " ", "N/A", "none", "Unknown", "(blank)", "-", "?", "not set", "12.0", "12.00", "12.5"),
    *("1.2E+15", "4e+12", "1.234567E18", "9007199254740992.0", "12e34", " 7 ", "7\t", "-7", "+7"),
    *("é", "e\u0301", "\uff17", "\u00a07", "a|b", "a\\", 'q"q', "a,b", "a\nb", "x" * 1100, "a\0b"),
    *('["3", "4"]', '["3"]', "['3', '3']", "[]", "[{}]", '[{"a": 1}]', "[3", "A@b.c", "a+1@b.c"),
]
ODD_VALUES = [
    *(
        "",
        "NA",
        "nan",
        "TRUE",
        "false",
        "yes",
        "007",
        "-0",
        "-0.0",
        "1.",
        ".5",
        "1e5",
        "1e+5",
        "1.50",
    ),
    *(
        "2.000",
        "1e-07",
        "0.00001",
        "1e+22",
        "1e+400",
        "12345678901.5",
        "9007199254740993",
        "9" * 19,
    ),
    *("0.1234567890123456789", "4.99999999999999999999", "$5", "(3.50)", "1,200.50", "1,200", "é"),
    *('say "a"', "back\\slash", " padded ", "=1+1", "text", "2024-01-01", "y" * 700, "1 200.5"),
]
ODD_TIMES = [
    *(
        "",
        "null",
        "soon",
        "2024-02-30T10:00:00",
        "2024-03-31T02:30:00",
        "2024-03-31 24:00:00",
        "12",
    ),
    *("1980-01-01T00:00:00Z", "2999-01-01T00:00:00Z", "2024-03-30", "20240330", "20240330101500"),
    *("1711800000", "1711800000123", "1711800000.25", "1711800000123456789", "2024-03-30T10:61"),
    *("30 Mar 2024 1:05 pm", "2024-03-30T10:15:30,5", "2024-03-30T10:15:30.123456789+05:45"),
]
TRUTHS = ["true", "1", "Yes", "1.0"], ["false", "0", "", "no"]
SPELLINGS = [
    (lambda t: t.isoformat(), None),
    (lambda t: f"{t:%Y-%m-%d %H:%M:%S}", None),
    (lambda t: f"{t:%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z", None),
    (lambda t: t.astimezone(ZoneInfo("Europe/Paris")).isoformat(), None),
    (lambda t: f"{t:%d/%m/%Y %I:%M %p}", None),
    (lambda t: f"{t:%Y.%m.%d %H:%S:%M}", "%Y.%m.%d %H:%S:%M"),
    (lambda t: str(int(t.timestamp())), None),
    (lambda t: f"{t.timestamp():.3f}", None),
    (lambda t: str(round((t - START) / timedelta(hours=1), 2)), "hours since 2024-03-29"),
]
SETTINGS = [
    {"PITWCC_EXACT_LIMIT": "9"},
    {"PITWCC_HUB_LIMIT": "4"},
    {"PITWCC_HUB_LIMITS": "Card=2,Crad=3"},
    {"PITWCC_IGNORED_THINGS": "Card:1,Account:2,card:3,5"},
    {"PITWCC_HISTORY": "90s,1h,1.5d"},
    {"PITWCC_HISTORY": "1h", "PITWCC_HISTORY_SUMS": "amount,note"},
    {"PITWCC_HISTORY": "1h,7d", "PITWCC_HISTORY_SUMS": "amount"},
    {"PITWCC_MAX_FEATURE_BYTES": "6000"},
]


class Messy:
    """`payments` and `verdicts` are columns of text. `typed` gives them types where they fit."""

    def __init__(self, seed, count=250):
        self.rng = rng = random.Random(seed)
        self.count, self.odd = count, rng.choice([0, 0.01, 0.05])
        spell, time_format = rng.choice(SPELLINGS)
        self.times = [self._time(n) for n in range(count)]
        later = [time + timedelta(hours=rng.choice([0, 1, 30, 30, 30])) for time in self.times]
        things = rng.choice([8, count // 2, 2 * count])
        self.payments = {
            "id": self._column(lambda n: f"e{n}", [*ODD_IDS, "e1", "e2", "e3"]),
            "at": self._column(lambda n: spell(self.times[n]), ODD_TIMES),
            "judged": self._column(lambda n: spell(later[n]), ODD_TIMES),
            "day": self._column(lambda n: f"{self.times[n]:%Y-%m-%d}", ODD_TIMES),
            "clock": self._column(lambda n: f"{self.times[n]:%H:%M}", ODD_TIMES),
            "amount": self._column(lambda n: str(rng.randrange(-500, 9000) / 100), ODD_VALUES),
            "note": self._column(lambda n: rng.choice(["web", "shop 7", "12"]), ODD_VALUES),
            "fraud": self._column(lambda n: rng.choice(TRUTHS[rng.random() < 0.8]), ["maybe"]),
            "status": self._column(lambda n: rng.choice(["paid"] * 6 + ["void"]), ODD_IDS),
        }
        for name in ("card", "device", "payer", "payee"):
            self.payments[name] = self._column(lambda n: str(rng.randrange(things)), ODD_IDS)
        for _ in range(count // 30):
            source, target = rng.randrange(count), rng.randrange(count)
            for column in self.payments.values():
                column[target] = column[source]
        self.verdicts = {
            "id": self._column(lambda n: f"e{rng.randrange(count // 3)}", ODD_IDS),
            "at": self._column(lambda n: spell(rng.choice(self.times[::9])), ODD_TIMES),
            "holds": self._column(lambda n: rng.choice(TRUTHS[n % 3 == 0][:2]), ["", "maybe"]),
        }
        self.sources = self._sources(time_format)
        self.env = dict(KEY)
        for settings in rng.sample(SETTINGS, rng.randrange(4)):
            self.env |= settings

    def write(self, folder, suffix, parts=1):
        """Returns the mapping file. Several parts go in folders that give them a column."""
        for name, columns in (("payments", self.payments), ("verdicts", self.verdicts)):
            for part in range(parts):
                path = folder / f"{name}.{suffix}"
                if parts > 1:
                    (path := path / f"part={part}" / "0").parent.mkdir(parents=True)
                rows = slice(part * self.count // parts, (part + 1) * self.count // parts)
                own = {column: cells[rows] for column, cells in columns.items()}
                if part == 1:
                    own.pop("note", None)
                if suffix == "parquet":
                    pq.write_table(self.typed(own), path, row_group_size=99)
                else:
                    path.write_text(self._as_csv(own), newline="")
        sources = [each | {"path": f"{each['path']}.{suffix}"} for each in self.sources]
        lines = [
            line
            for source in sources
            for line in ("[[source]]", *(f"{key} = {_toml(it)}" for key, it in source.items()))
        ]
        (folder / "mapping.toml").write_text("\n".join(lines))
        return folder / "mapping.toml"

    def typed(self, columns):
        return pa.table({name: self._typed(name, cells) for name, cells in columns.items()})

    def _time(self, number):
        late = self.rng.choice([0, 0, 0, 0, 3.25, 50_000])
        return START + timedelta(seconds=60_000 + number // 3 * 3_000 - late)

    def _column(self, plain, odd):
        rng = self.rng
        return [rng.choice(odd) if rng.random() < self.odd else plain(n) for n in range(self.count)]

    def _sources(self, time_format):
        rng = self.rng

        def maybe(share=0.5, **keys):
            return keys if rng.random() < share else {}

        common = maybe(0.9, skip_bad_rows=True) | maybe(0.3, keep_order=True)
        common |= maybe(0.3, timezone="Europe/Paris") | maybe(
            bool(time_format), time_format=time_format
        )
        link = {"type": "PAID", "source": "payer", "target": "payee"}
        payments = common | {
            "path": "payments",
            "time": "at" if time_format or rng.random() < 0.85 else ["day", "clock"],
            "things": [
                {"label": "Card", "from": "card"} | maybe(0.2, hash=True),
                {"label": "Card_sum", "from": rng.choice(["device", ["device", "status"]])}
                | maybe(0.3, normalise=rng.choice(["lower", "digits", "email"])),
                {"label": "Account", "from": "payer"},
                {"label": "Account", "from": "payee"},
            ][rng.choice([0, 0, 2]) :],
            "attributes": rng.choice([[], ["amount"], ["note", "amount", "fraud"]]),
        }
        payments |= maybe(0.75, id=rng.choice(["id", "id", ["id", "status"]]))
        payments |= maybe(0.3, when={"status": ["paid", "sent"]}) | maybe(0.3, decimal_mark=",")
        links = [link | maybe(amount="amount"), link | {"type": rng.choice(["PAID", "OWES"])}]
        payments |= maybe(0.6, links=links[: rng.choice([1, 2])], **maybe(0.3, link_ended="fraud"))
        when_known = [{"flag_time": "judged"}, {"flag_delay": "2h"}, {"flag_delay": "9000d"}]
        payments |= maybe(0.7, flag="fraud", **rng.choices(when_known, [3, 3, 1])[0])
        verdicts = common | {"path": "verdicts", "flags": "id", "time": "at"}
        verdicts |= maybe(0.8, flagged="holds")
        sources = [payments, *[verdicts] * (payments.get("id") == "id" and rng.random() < 0.7)]
        if rng.random() < 0.2:  # the same ids once more, with other content or the same
            sources.append(payments | maybe(attributes=["status"], time="judged"))
        return rng.sample(sources, len(sources))

    def _as_csv(self, columns):
        rng, text = self.rng, io.StringIO()
        dialect = {
            "delimiter": rng.choice(",,;\t"),
            "lineterminator": rng.choice(["\n", "\r\n"]),
            "quoting": rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        }
        writer, order = csv.writer(text, **dialect), list(columns)
        writer.writerow(order)
        for row in range(len(columns["id"])):
            if rng.random() < self.odd:
                junk = ["\n", " \r\n", "\r", "1,2\n", '2024,"open\n', '"a\\"b",2024\n', ",,,\n"]
                text.write(rng.choice(junk))
            if rng.random() < self.odd / 4:
                order = rng.choice([list(columns), rng.sample(order, len(order))])
                writer.writerow(order)
            writer.writerow([columns[name][row] for name in order])
        return text.getvalue()

    def _typed(self, name, cells):
        def converted(read, kind):
            def value(cell):
                try:
                    return pa.scalar(read(cell), kind).as_py()
                except (ValueError, ArithmeticError, pa.ArrowException):
                    return None

            array = pa.array(map(value, cells), kind)
            return array if array.null_count < len(cells) // 2 else pa.array(cells)

        rng = self.rng
        time = pa.timestamp(rng.choice(["ms", "us", "ns"]), rng.choice([None, "UTC", "Asia/Tokyo"]))
        ways = [
            (str, pa.large_string()),
            (str, pa.dictionary(pa.int32(), pa.string())),
            (float, pa.float64()),
            (float, pa.float32()),
            (Decimal, pa.decimal128(20, 3)),
            (int, pa.int64()),
            (lambda cell: [cell] * rng.choice([0, 1, 1, 2]), pa.list_(pa.string())),
        ]
        if name in ("at", "judged", "day"):
            ways = [(datetime.fromisoformat, time)] * 3 + ways[:3] + ways[5:6]
        elif name not in ("card", "device", "payer", "payee"):
            ways = ways[:-1]
        return converted(*rng.choice(ways))


def _toml(value):
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(each)}' for key, each in value.items())} }}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)
