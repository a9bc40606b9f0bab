import os
import subprocess
import sys

import pytest

from pitwcc.errors import UsageError
from pitwcc.matching.rules import load_rules
from tests.support.rules_files import compare, load, one_rule

EXACT = 'method = "exact"'
GOOD = one_rule(EXACT)
OTHER_FIELD = '[field.y]\nrules = [{ method = "soundex", weight = 2 }]\n'
LISTED = one_rule('method = "nickname", file = "names.csv"')


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("threshold = ", "not valid TOML"),
        ("", "threshold: this key is required"),
        (GOOD.replace("threshold", "treshold"), "treshold: there is no such key"),
        (GOOD.replace("threshold = 1", "threshold = 0"), "threshold: it should be greater than 0"),
        (GOOD.replace("weight = 1", 'weight = "1"'), "field.x.rules[1].weight: it should be a"),
        (GOOD.replace("weight = 1", "weight = nan"), "field.x.rules[1].weight"),
        (one_rule('method = "sondex"'), "field.x.rules[1].method: 'sondex' is no method"),
        (one_rule('name = "n"'), "field.x.rules[1].method: this key is required"),
        (one_rule('method = "edit"'), "field.x.rules[1]: give either similarity or edits"),
        (one_rule('method = "cosine", similarity = 80'), "field.x.rules[1].similarity"),
        (one_rule('method = "exact", km = 1'), "field.x.rules[1].km: there is no such key"),
        (one_rule('method = "date", days = 1, format = "DD/MM"'), "field.x.rules[1].format"),
        (one_rule('method = "date", days = 1, format = "%d%d"'), "field.x.rules[1].format"),
        (one_rule('method = "minhash", similarity = 1, band_size = 20'), "bands times band_size"),
        (one_rule(f'{EXACT} }}, {{ weight = 1, name = "exact", method = "soundex"'), "same name"),
        (LISTED, "field.x.rules[1].file: Cannot read"),
        (one_rule(EXACT, "disagreement = 2"), "field.x.disagreement"),
        (one_rule(EXACT, 'normalise = "fax"'), "field.x.normalise"),
        (one_rule(EXACT, 'region = "US"'), "field.x: region needs"),
        (one_rule(EXACT, 'normalise = "phone"\nregion = "UK"'), "field.x.region"),
        (one_rule(EXACT, 'synonyms = { po = "post office" }'), "field.x.synonyms"),
        (one_rule(EXACT, 'synonyms = { ltd = "-" }'), "or \"\" to drop 'ltd'"),
        (one_rule(EXACT, 'synonyms = { "" = "ltd" }'), "'' should be one word"),
        (one_rule(EXACT, 'swaps_with = "y"'), "field.x.swaps_with"),
        (one_rule(EXACT, 'swaps_with = "y"\nnormalise = "email"') + OTHER_FIELD, "same normalise"),
        (one_rule(EXACT, top="block_limit = 0"), "block_limit"),
        (one_rule(EXACT, block="y"), "blocks: 'y' names no field"),
        (one_rule(EXACT, block="x:first"), "blocks: in 'x:first'"),
        (one_rule('method = "edit", edits = 1', block="x:edit"), "blocks: 'x:edit' gives no keys"),
        (GOOD + '[cap.c]\nfields = ["y"]\nweight = 1', "cap.c.fields: 'y' names no field"),
    ],
)
def test_a_faulty_file_is_refused_naming_the_key(tmp_path, text, complaint):
    with pytest.raises(UsageError) as refusal:
        load(tmp_path, text)
    assert complaint in str(refusal.value) and "rules.toml" in str(refusal.value)


def test_the_fingerprint_ignores_how_the_rules_are_written(tmp_path):
    plain = load(tmp_path, GOOD + OTHER_FIELD)
    reworded = load(
        tmp_path,
        f"""blocks = [["x"], ["x"]]  # a comment
        threshold = 1.0
        seed = 1
        {OTHER_FIELD}
        [[field.x.rules]]
        method = 'exact'
        weight = 1.0""",
    )
    assert reworded.fingerprint == plain.fingerprint
    assert reworded.profile({"x": "a", "y": "b"}) == plain.profile({"x": "a", "y": "b"})


def test_each_change_of_meaning_changes_the_fingerprint_and_the_keys(tmp_path):
    texts = [
        GOOD,
        GOOD + OTHER_FIELD,
        GOOD.replace("weight = 1", "weight = 2"),
        GOOD.replace("threshold = 1", "threshold = 2"),
        one_rule('method = "soundex"'),
        one_rule('method = "metaphone"'),
        one_rule('method = "edit", edits = 1'),
        one_rule('method = "edit", edits = 2'),
        one_rule(EXACT, top="seed = 2"),
        one_rule(EXACT, top="candidate_limit = 2"),
        one_rule(EXACT, block="x:first1"),
    ]
    matchers = [load(tmp_path, text) for text in texts]
    assert len({matcher.fingerprint for matcher in matchers}) == len(texts)
    assert len({matcher.profile({"x": "a"}).keys for matcher in matchers}) == len(texts)


def test_the_fingerprint_covers_a_nickname_lists_content_but_not_its_path(tmp_path):
    def fingerprint(name, content):
        (tmp_path / name).write_text(content)
        return load(tmp_path, LISTED.replace("names.csv", name)).fingerprint

    first = fingerprint("a.csv", "jose,pepe,che")
    assert first == fingerprint("b.csv", "# Spanish\nJose; Che;;\n\njose\tpepe\n")
    assert first != fingerprint("a.csv", "jose,pepe")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_list_replaces_the_packaged_one(tmp_path, encoding):
    (tmp_path / "names.csv").write_text('"José","Pepe"\r\nFrancisco,Paco\r\n', encoding=encoding)
    (tmp_path / "rules.toml").write_text(LISTED, encoding=encoding)
    matcher = load_rules(tmp_path / "rules.toml")
    assert compare(matcher, {"x": "pepe"}, {"x": "Jose"})
    assert not compare(matcher, {"x": "pepe"}, {"x": "paco"})
    assert not compare(matcher, {"x": "bob"}, {"x": "robert"})


@pytest.mark.parametrize(
    ("content", "complaint"),
    [(b"a,b\nrobert bob", "Line 2"), (b"", "no names"), (b"jos\xe9,pepe", "Save it as UTF-8")],
)
def test_a_faulty_nickname_list_is_refused(tmp_path, content, complaint):
    (tmp_path / "names.csv").write_bytes(content)
    with pytest.raises(UsageError, match=complaint):
        load(tmp_path, LISTED)


def in_a_new_process(folder, expression, hash_seed=0):
    program = (
        "import sys, pathlib; from pitwcc.matching.rules import load_rules;"
        f"matcher = load_rules(pathlib.Path('rules.toml')); print({expression})"
    )
    environment = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
    command = [sys.executable, "-c", program]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


def test_keys_are_the_same_in_every_process(tmp_path):
    matcher = load(
        tmp_path,
        """threshold = 1
        blocks = [["x:minhash"], ["x:keywords", "y:nickname"]]
        field.y.rules = [{ method = "nickname", weight = 1 }]
        field.x.rules = [
          { method = "minhash", similarity = 0.5, weight = 1 },
          { method = "keywords", ignore = ["a", "the", "of"], weight = 1 },
        ]""",
    )
    attributes = {"x": "the quick brown fox jumps over a lazy dog", "y": "al"}
    keys = matcher.profile(attributes).keys
    assert len(keys) == 4 + 16
    assert in_a_new_process(tmp_path, f"matcher.profile({attributes}).keys", 1) == str(keys)


def test_libraries_load_only_for_the_rules_that_use_them(tmp_path):
    load(tmp_path, one_rule('method = "soundex"'))
    libraries = {"datasketch", "haversine", "jellyfish", "nicknames", "phonenumbers", "rapidfuzz"}
    assert in_a_new_process(tmp_path, f"{libraries} & set(sys.modules)") == "{'jellyfish'}"


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "jellyfish", None)
    with pytest.raises(UsageError, match="'matching' extra"):
        load(tmp_path, one_rule('method = "soundex"'))
