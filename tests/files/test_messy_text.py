import gzip
import unicodedata
from dataclasses import replace

import pytest

from pitwcc.errors import PitwccError, UsageError
from pitwcc.files.rows import ReadOptions, open_rows
from pitwcc.mapping.shorthand import from_flags
from tests.support.sample_files import CLEAN, EVENTS, MAPPING
from tests.support.written_files import cells_of, entries_of

HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
SEMICOLONS = CLEAN.replace(",", ";")


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


MESSY = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": SEMICOLONS.replace(".", ",").replace("1234", "1.234"),
    "separator hint": "sep=;\n" + SEMICOLONS,
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "hard spaces": CLEAN.replace(" ", "\u00a0"),
    "full-width digits": CLEAN.replace("007", "\uff10\uff10\uff17"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "title": "Payments, March\nBy: a, b, c, d, e\n\n" + CLEAN,
    "blank rows": HEADER + "\n,,,,\n" + BODY + " \n",
    "stray spaces": CLEAN.replace(",", " , "),
    "quotes": each_line(lambda line: ", ".join(f'"{cell}"' for cell in line.split(","))),
    "other case": "ID,Paid At,CARD,Customer,AMOUNT\n" + BODY,
    "trailing separator": HEADER + BODY.replace("\n", ",\n"),
    "columns reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "row numbers": "," + HEADER + "".join(f"{n},{row}" for n, row in enumerate(ROWS)),
    "joined files": HEADER + ROWS[0] + HEADER + "".join(ROWS[1:]),
    "spreadsheet numbers": CLEAN.replace("285475", "285475.0").replace(",3\n", ",3.00E+00\n"),
    "placeholder": CLEAN.replace(",,", ",N/A,"),
    "day first": CLEAN.replace("2024-03-14T", "14/03/2024 ").replace("2024-03-01T", "01/03/2024 "),
}


@pytest.mark.parametrize("mess", MESSY)
def test_a_messy_file_gives_the_clean_events_and_hashed_ids(read, mess):
    assert read(MESSY[mess]) == EVENTS
    without_id = replace(MAPPING, id=())
    assert read(MESSY[mess], without_id) == read(CLEAN, without_id)


@pytest.mark.parametrize("options", [{}, {"header": False}])
def test_columns_go_by_number_when_there_is_no_header(read, options):
    by_number = from_flags("2", "1", ["Card=3", "User=4"], ["amount=5"])
    assert read(BODY, by_number, **options) == EVENTS


def test_a_guessed_code_page_is_announced_and_a_named_one_obeyed(read, capsys):
    name = "Екатерина Владимировна Соколова"
    content = CLEAN.replace("Zoë Brontë", name).replace("José Müller", name).encode("cp1251")
    assert read(content)[0].things[1].thing_id == f"User:{name}"
    assert "read as cp1251" in capsys.readouterr().err
    assert read(CLEAN.encode("cp850"), encoding="cp850") == EVENTS


def test_one_stray_byte_in_utf_8_spoils_only_its_row(read):
    with pytest.raises(PitwccError, match=r"1 bad row,.*\n  line 4, column 'card': .*(?i:utf-8)"):
        read(CLEAN.encode().replace(b"285475", b"28\xff"))


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Raë Dälö-Raçfîté", "cp1252"),
        ("Laë Fôsö-Duçtübé", "cp1252"),
        ("Тему Соло", "cp1251"),
        ("Ægir Sørensen", "cp1252"),
        ("£5 à Besançon", "cp1252"),
        ("Αλέξανδρος Παπαδόπουλος", "cp1253"),
    ],
)
def test_the_western_code_page_is_taken_where_it_fits(name, page):
    assert cells_of(f'id,name\n1,"{name}"\n'.encode(page)) == [["1", name]]


@pytest.mark.parametrize(
    ("written", "cells"),
    [
        (r'"say \"hi\", ok",x', ['say "hi", ok', "x"]),
        (r'"5\" tv",\N', ['5" tv', r"\N"]),
        (r'"5\"",""', ['5"', None]),
        (r'"\"a\" b",C:\x', ['"a" b', r"C:\x"]),
        (r'"a\",b",x', ['a",b', "x"]),
        ('"a\\"\n\nb\\\\",x', ['a"\n\nb\\', "x"]),
        (r'"C:\dir\",x', ["C:\\dir\\", "x"]),
        (r'"C:\a\","\\host\b\"', ["C:\\a\\", "\\\\host\\b\\"]),
        (r'"C:\a\" , "b"', ["C:\\a\\", "b"]),
        (r'"{""a"": ""\""""}",x', [r'{"a": "\""}', "x"]),
    ],
)
def test_a_quote_may_have_a_backslash_and_a_path_may_end_in_one(written, cells):
    content = f"id,a,b\n1,{written}\n2,{written}\n3,y,z\n"
    assert cells_of(content) == [["1", *cells], ["2", *cells], ["3", "y", "z"]]


JOINED = "id,t,card,device\na,2024-03-01,c1,d1\n{}\nid,t,card,device\nc,2024-03-03,c3,d3\n"


@pytest.mark.parametrize(
    "part",
    [
        "id,t,device,card\nb,2024-03-02,d2,c2",
        '\ufeff"Device","CARD","T","ID"\nd2,c2,2024-03-02,b',
        "ID,T,Card,Device,\nb,2024-03-02,c2,d2,",
    ],
)
def test_a_later_header_of_the_same_names_is_followed(part):
    assert cells_of(JOINED.format(part)) == [
        [name, f"2024-03-0{n}", f"c{n}", f"d{n}"] for n, name in enumerate("abc", 1)
    ]


@pytest.mark.parametrize(
    "header", ["id,t,device,pan", "id,t,device", "id,t,ip,card,device", "id,when,phone,pan"]
)
def test_a_later_header_that_moves_a_column_refuses_the_file(header):
    with pytest.raises(PitwccError, match="line 3: it is a second header"):
        entries_of(JOINED.format(header), ["id", "t", "card"])


def test_a_later_header_that_only_renames_an_unused_column_is_a_bad_row():
    _, (line, fault), _ = entries_of(JOINED.format("id,t,card,phone"), ["id", "t", "card"])
    assert (line, "second header" in fault.cause) == (3, True)


def test_values_that_are_also_names_make_no_header():
    assert cells_of(JOINED.format("id,2024-03-02,device,card"))[1][2:] == ["device", "card"]


@pytest.mark.parametrize("later", ["", 'e4,2024-04-01,1,"Lee, Ann",1\n'])
def test_an_open_quote_swallows_no_other_row(read, capsys, later):
    events = read(CLEAN.replace("1234.56", '"1234.56') + later, skip_bad_rows=True)
    assert [event.event_id for event in events] == ["e1", "e3", "e4"][: 3 if later else 2]
    assert "line 2: a quote opens" in capsys.readouterr().err


def test_lines_are_counted_through_titles_and_cells_of_several_lines(tmp_path):
    path = tmp_path / "people.csv"
    path.write_text('People,,\n\nname,street,town\nAnn,"1 High St\nFlat 2",\nBob, x ,y\nCy,z\n')
    with open_rows(path, ReadOptions()) as table:
        assert (table.columns, table.column(" TOWN")) == (["name", "street", "town"], 2)
        rows = iter(table)
        assert next(rows) == (4, ["Ann", "1 High St\nFlat 2", None])
        assert next(rows) == (6, ["Bob", "x", "y"])
        with pytest.raises(PitwccError, match="line 7: its count of cells is 2, not 3"):
            next(rows)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace("card", "pan"), {}, "no column 'card'.*id, paid_at, pan, customer, amount"),
        (CLEAN.replace("customer", "card"), {}, "2 columns called 'card'"),
        (CLEAN, {"encoding": "klingon"}, "--encoding 'klingon' is unknown"),
        (CLEAN, {"separator": "::"}, "one character"),
        (CLEAN, {"mapping": None}, "needs a mapping.*id, paid_at"),
    ],
)
def test_a_mistake_in_the_flags_is_a_usage_error(read, content, options, message):
    with pytest.raises(UsageError, match=message):
        read(content, **options)
