"""Runs the worked examples of docs/links.md, as they stand on the page."""

import os
import pty
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from tests.support.command import COMMAND, environment, pitwcc

PAGE = (Path(__file__).parents[2] / "docs" / "links.md").read_text(encoding="utf-8")


def block(section, language):
    text = PAGE.partition(f"\n## {section}\n")[2].partition("\n## ")[0]
    return re.search(f"```{language}\n(.*?)```", text, re.DOTALL)[1]


@pytest.fixture
def run_example(graph_settings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(section):
        for step in re.split(r"^\$ ", block(section, "console"), flags=re.MULTILINE)[1:]:
            command, _, shown = step.partition("\n")
            program, *arguments = shlex.split(command)
            if program == "cat":
                Path(*arguments).write_text(shown)
                continue
            done = pitwcc(graph_settings, *arguments)
            if arguments[0] == "query":
                assert done.stdout + done.stderr == shown

    return run


def test_the_cycles_example_prints_what_the_page_shows(run_example):
    run_example("Cycles")


def test_the_hierarchy_example_prints_what_the_page_shows_and_a_tree_on_a_terminal(
    run_example, graph_settings
):
    run_example("Hierarchies")
    question = re.search(r"\$ pitwcc (query .*)", block("Hierarchies", "console"))[1]
    screen, terminal = pty.openpty()
    subprocess.run(
        [*COMMAND, *question.split()], env=environment(graph_settings), stdout=terminal, check=True
    )
    shown = os.read(screen, 4096).decode()
    os.close(screen)
    os.close(terminal)
    assert shown.splitlines() == block("Hierarchies", "text").splitlines()


def test_the_pairs_example_prints_and_stores_what_the_page_shows(run_example, graph):
    run_example("Pairs")
    with graph.session() as session:
        assert session.run(block("Pairs", "cypher")).values() == [["Merchant:bakery", 2]]
