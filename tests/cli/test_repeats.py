"""Options that are given twice."""

import pytest
from typer.main import get_command

from pitwcc.cli.main import app
from tests.support.command import pitwcc


def leaves(group, path=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from leaves(command, (*path, name))
        else:
            yield (*path, name), command


TOP = get_command(app)
COMMANDS = dict(leaves(TOP))


@pytest.fixture
def warnings(capsys):
    def before_running(*words):
        TOP.make_context("pitwcc", list(words))
        return capsys.readouterr().err.splitlines()

    return before_running


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_each_option_that_takes_one_value_is_named_and_its_values_are_not(path, warnings):
    for option in COMMANDS[path].params:
        if option.param_type_name == "option" and not option.is_flag:
            first, last = option.opts[0], option.opts[-1]
            assert warnings(*path, first, "hunter2") == []
            said = warnings(*path, f"{first}=hunter2", last, "hunter3")
            assert len(said) == (0 if option.multiple else 1)
            assert all(first in each and "hunter" not in each for each in said)


@pytest.mark.parametrize(
    "words",
    [
        "features f --flat --flat",
        "features f --id --time --time t",
        "features --time t -- --time --time",
        "features f --thing A=p --thing A=q --attribute a=p --attribute b=p",
        "no-such-command --id a --id b",
    ],
)
def test_what_only_looks_like_a_repeat_gets_no_warning(words, warnings):
    assert warnings(*words.split()) == []


def test_a_name_that_is_set_twice_in_a_table_is_named(warnings):
    assert warnings("run", "--kafka", "sasl.password=a", "--kafka", "sasl.password=b") == [
        "Warning: --kafka sets sasl.password more than once. Only the last counts."
    ]


def test_the_last_value_still_counts(tmp_path):
    (tmp_path / "two.csv").write_text("id,time,date,card\na,2024-01-01,2024-02-02,1\n")
    flags = ["--id", "id", "--time", "time", "--time", "date", "--thing", "C=card"]
    done = pitwcc(None, "features", tmp_path / "two.csv", *flags)
    assert done.rows[0]["event_time"].startswith("2024-02-02")
    assert done.stderr.count("--time takes one value and was given 2 times") == 1
