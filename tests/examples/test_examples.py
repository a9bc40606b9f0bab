import re
import subprocess
import sys
from pathlib import Path

import pytest

from pitwcc.consumer.attempts import run_consumer
from pitwcc.tools.init import initialise
from tests.support.command import Finished, environment

ROOT = Path(__file__).parents[2]
LATER = "later events"
WITHOUT_PITWCC = "import runpy, sys; sys.modules['pitwcc'] = None; "


def python(settings, *args):
    done = subprocess.run(
        [sys.executable, *map(str, args)],
        cwd=ROOT,
        env=environment(settings),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return Finished(done.args, 0, done.stdout, done.stderr)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    model = tmp_path_factory.mktemp("trained") / "model.joblib"
    return model, python(None, "examples/train.py", "-o", model).stdout


def figures(text):
    """Average precision and the share caught, by what was trained on and tested on."""
    rows = re.findall(r"^(\w[\w ]+?)  +(history|later events) +([\d.]+) +(\d+)%$", text, re.M)
    return {(on, tested): (float(ap), int(caught) / 100) for on, tested, ap, caught in rows}


def test_the_leaky_model_looks_better_and_does_worse(trained):
    precision = {key: value for key, (value, _) in figures(trained[1]).items()}
    promised, delivered = precision["point in time", "history"], precision["point in time", LATER]
    assert precision["end of file", "history"] > promised + 0.1
    assert precision["end of file", LATER] < delivered - 0.02
    assert delivered == pytest.approx(promised, abs=0.05)


def test_the_docs_show_what_training_prints(trained):
    shown = figures((ROOT / "docs/training.md").read_text())
    assert len(shown) == 4
    for key, values in figures(trained[1]).items():
        assert values == pytest.approx(shown[key], abs=0.03)


def test_what_the_producer_sends_is_scored_and_can_be_read_without_pitwcc(settings, trained):
    initialise(settings)
    python(settings, "examples/producer.py")
    run_consumer(settings.model_copy(update={"history": ["1d", "7d"]}), until_end=True)

    def scores(*flags):
        rows = python(settings, "examples/scorer.py", "--until-end", *flags).rows
        return {row["event_id"]: row["score"] for row in rows}

    assert scores() == {"p1": 0, "p2": 0, "p3": 0.5, "p4": 1, "p5": 0}
    by_model = scores("--model", trained[0])
    assert by_model["p4"] > 0.5 > max(by_model["p1"], by_model["p5"])

    script = WITHOUT_PITWCC + "runpy.run_path('examples/plain_reader.py', run_name='__main__')"
    rows = python(settings, "-c", script).rows
    assert [row["component_size"] for row in rows] == [1, 1, 2, 3, 2]
    assert rows[3]["things_by_label"] == {"Card": 3, "Device": 1}
    assert rows[3]["event_time"] == "2024-03-01T09:42:00+00:00"
