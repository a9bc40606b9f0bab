import math
import random

import pytest

from tests.support.rules_files import compare, load, one_rule, share_a_key

EXACT = 'method = "exact"'
MINHASH = 'method = "minhash", similarity = 0.6, ngram = 3'
PLACE = 'method = "distance", km = {}'
LONDON, PARIS = "51.5074, -0.1278", "48.8566 2.3522"  # 343.6 km apart

# A rule, its field's options, a value, one that agrees with it, and one that does not.
CASES = [
    (EXACT, "", "José  O'Neil-Groß", "jose oneil gross", "joseoneilgross"),
    (EXACT, "", "Иван", "ivan", "iwan"),
    (EXACT, "", "Jose\u0301", "Jos\u00e9", "Josa"),
    (EXACT, 'normalise = "compact"', "Mc Carthy", "mccarthy", "macarthy"),
    (EXACT, 'synonyms = { St = "street" }', "12 Main St.", "12 main street", "12 Main Stop"),
    (EXACT, 'synonyms = { ltd = "", the = "" }', "The Acme Ltd. Co LTD", "acme co", "acmeco"),
    (EXACT, 'normalise = "compact"\nsynonyms = { ltd = "" }', "Ac Me Ltd", "acme", "acmeltd"),
    (EXACT, 'normalise = "email"', "A.B+shop@GoogleMail.com", "ab@gmail.com", "ab@mail.com"),
    (EXACT, 'normalise = "email"', "a.b+shop@example.com", "A.B@example.com", "ab@example.com"),
    (EXACT, 'normalise = "phone"', "+44 (0)20 7946 0018", "00442079460018", "+442079460019"),
    (EXACT, 'normalise = "phone"', "415-555-0123", 4155550123, "415-555-0124"),
    (EXACT, 'normalise = "phone"\nregion = "gb"', "020 7946 0018", "+442079460018", "+12079460018"),
    ('method = "edit", edits = 1', "", "martha", "marhta", "amrhta"),
    ('method = "edit", similarity = 0.8', "", "smith", "smyth", "smythe"),
    ('method = "jaro-winkler", similarity = 0.96', "", "martha", "marhta", "amrtha"),
    ('method = "soundex"', "", "Robert", "Rupert", "Rubin"),
    ('method = "metaphone"', "", "Knight", "Nite", "Kite"),
    ('method = "nickname"', "", "Bob", "Robert", "William"),
    ('method = "nickname"', "", "Bob", "Rob", "Tom"),
    ('method = "keywords", shared = 2', "", "red fox ltd", "Fox, Red", "red hen"),
    ('method = "keywords", ignore = ["Ltd"]', "", "fox ltd", "the fox", "hen ltd"),
    ('method = "keywords", only = ["fox", "hen"]', "", "red fox", "old fox", "red hen"),
    ('method = "jaccard", similarity = 0.5', "", "a b c", "d c b", "a b d e"),
    ('method = "jaccard", similarity = 0.5, ngram = 2', "", "abcd", "abce", "abde"),
    ('method = "cosine", similarity = 0.8', "", "a a b", "a b b", "a c"),
    (MINHASH, "", "12 long acre road", "12 long acre rd", "9 short lane"),
    ('method = "number", within = 0.1', "", "1.0", 1.1, -1.0),
    ('method = "number", within = 0', "", 2**62, str(2**62), 2**62 + 1),
    ('method = "date", days = 2', "", "2024-02-28", 20240301, "2024-03-02"),
    ('method = "date", days = 0', "", "2024-01-01T01:00+01:00", "2024-01-01", "2024-01-01T01:00"),
    ('method = "date", days = 1, format = "%d/%m/%Y"', "", "31/1/2024", "01/02/2024", "02/01/2024"),
    (PLACE.format(344), "", LONDON, PARIS, "48.8 2.4"),
    (PLACE.format(25), "", "0,179.9", "0,-179.9", "0,0"),
]  # fmt: skip

ODD_VALUES = [
    None, True, 0, -1, 2**63, 10**5000, 1e308, 5e-324, math.nan, -math.inf, "", " ", "\0", "-", "@",
    "+", "nan", "snan", "inf inf", "nan nan", "1e999999999999", "1e-999999", "9" * 400, "91 181",
    "0001-01-01T00:00+23:59", "9999-12-31T23:59-23:59", "\ud800", "٣٤", "½", "\ufdfa" * 300_000,
    "😀" * 250_000, "a" * 1_000_000, "1 " * 500_000, " " * 1_000_000,
    " ".join(map(str, range(100_000))),
]  # fmt: skip


@pytest.mark.parametrize(("rule", "options", "value", "alike", "unlike"), CASES)
def test_a_method_tells_alike_from_unlike(tmp_path, rule, options, value, alike, unlike):
    matcher = load(tmp_path, one_rule(rule, options))
    assert compare(matcher, {"x": value}, {"x": alike})
    assert compare(matcher, {"x": alike}, {"x": value})
    assert not compare(matcher, {"x": value}, {"x": unlike})


@pytest.mark.parametrize(("rule", "options"), sorted({case[:2] for case in CASES}))
def test_odd_values_are_compared_alike_in_both_directions(tmp_path, rule, options):
    method = rule.split('"')[1]
    keyless = method in ("edit", "jaro-winkler", "jaccard", "cosine")
    matcher = load(tmp_path, one_rule(rule, options, block="x" if keyless else f"x:{method}"))
    profiles = [profile for value in ODD_VALUES if (profile := matcher.profile({"x": value}))]
    assert profiles
    for one in profiles:
        assert len(one.keys) <= 16 and all(-(2**63) <= key < 2**63 for key in one.keys)
        for other in profiles:
            assert matcher.compare(one, other) == matcher.compare(other, one)


@pytest.mark.parametrize(
    "forms",
    [
        ("2119", 2119, 2119.0, "2119.00", " 2119 "),
        ("-1.50", -1.5),
        ("0.00001", 1e-5, "1E-05"),
        (10**17, 1e17),
        ("true", "TRUE", True),
    ],
)
@pytest.mark.parametrize("rule", [EXACT, 'method = "number", within = 1'])
def test_the_type_of_a_value_makes_no_difference(tmp_path, rule, forms):
    matcher = load(tmp_path, one_rule(rule))
    first, *others = (matcher.profile({"x": form}) for form in forms)
    assert first is not None and others == [first] * len(others)


@pytest.mark.parametrize("value", [None, "", "  ", "--", math.nan, "N/A"])
def test_an_event_with_only_missing_values_has_no_profile(tmp_path, value):
    matcher = load(tmp_path, one_rule(EXACT, 'missing = ["n/a"]'))
    assert matcher.profile({"x": value, "unused": "text"}) is None


def test_a_place_can_come_from_two_attributes(tmp_path):
    matcher = load(tmp_path, one_rule(PLACE.format(344), 'attributes = ["lat", "lon"]'))
    london = {"lat": 51.5074, "lon": -0.1278}
    assert compare(matcher, london, {"lat": "48.8566", "lon": 2.3522})
    assert not compare(matcher, london, {"lat": 51.5074, "lon": None})


def test_numbers_within_the_tolerance_always_share_a_key(tmp_path):
    matcher = load(tmp_path, one_rule('method = "number", within = 5', block="x:number"))
    for number in range(-60, 60):
        assert all(share_a_key(matcher, {"x": number}, {"x": number + gap}) for gap in range(6))
        assert not share_a_key(matcher, {"x": number}, {"x": number + 30})


def test_places_within_the_distance_always_share_a_key(tmp_path):
    matcher = load(tmp_path, one_rule(PLACE.format(16), block="x:distance"))
    generator = random.Random(1)
    for _ in range(500):
        latitude = generator.choice([89.9, generator.uniform(-89, 89)])
        longitude = generator.choice([179.95, generator.uniform(-180, 180)])
        # A tenth of a degree each way is at most 15.8 km.
        near = f"{latitude - 0.1} {(longitude + 180.1) % 360 - 180}"
        assert share_a_key(matcher, {"x": f"{latitude} {longitude}"}, {"x": near})
    assert not share_a_key(matcher, {"x": LONDON}, {"x": PARIS})


@pytest.mark.parametrize(
    ("rule", "block", "value", "alike", "unlike"),
    [
        (EXACT, "x:soundex", "Smith", "Smyth", "Jones"),
        (EXACT, "x:metaphone", "Philip", "Filip", "Pip"),
        (EXACT, "x:first3", "abcd", "ABCx", "abxd"),
        (EXACT, "x:last2", "abcd", "xxcd", "abcx"),
        ('method = "nickname"', "x:nickname", "Bob", "Robert", "Mary"),
        ('method = "keywords", name = "word"', "x:word", "red fox", "fox den", "old hen"),
        ('method = "date", days = 1', "x:date", "2023-12-31", "2024-01-01", "2024-02-01"),
        (MINHASH, "x:minhash", "12 long acre road", "12 long acre rd", "9 short lane"),
    ],
)
def test_a_block_gathers_alike_values(tmp_path, rule, block, value, alike, unlike):
    matcher = load(tmp_path, one_rule(rule, block=block))
    assert share_a_key(matcher, {"x": value}, {"x": alike})
    assert not share_a_key(matcher, {"x": value}, {"x": unlike})
