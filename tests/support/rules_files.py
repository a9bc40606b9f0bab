"""Small rules files for tests."""

from pathlib import Path

from pitwcc.matching.rules import load_rules

EXAMPLES = Path(__file__).parents[2] / "examples"


def load(folder, text):
    path = folder / "rules.toml"
    path.write_text(text, encoding="utf-8")
    return load_rules(path)


def one_rule(rule, options="", block="x", top=""):
    """The text of a file whose only rule, on attribute `x`, is enough for a match."""
    return f"""
        threshold = 1
        blocks = [["{block}"]]
        {top}
        [field.x]
        {options}
        rules = [{{ weight = 1, {rule} }}]
    """


def compare(matcher, new, earlier):
    profiles = matcher.profile(new), matcher.profile(earlier)
    return matcher.compare(*profiles) if all(profiles) else None


def share_a_key(matcher, one, other):
    return not set(matcher.profile(one).keys).isdisjoint(matcher.profile(other).keys)
