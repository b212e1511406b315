"""What works with what follows from what the solvers offer, and the docs say just that."""

import inspect
import re

import numpy as np
import pytest
from workflow_helpers import ROOT

import sojourn as sj
from sojourn.config.catalogue import QUESTIONS
from sojourn.solvers.periodic.solver import PeriodicSolver

UP, DOWN, S = [[0.2, 0.1], [0.1, 0.1], [0, 0]], [[0.2, 0.3]] * 3, sj.Switching
DEATHS = ({"n": 3}, [{"change": {"n": -1}, "rate": ["n / 4", "n / 9"]}])
EVENTS = sj.Events(*DEATHS, outcomes={"gone": "n == 0"})
MODELS = {
    "continuous time": (
        sj.BirthDeath(UP, DOWN, continuous=True),
        S([[0, 1], [1, 0]], continuous=True),
    ),
    "reflecting top": (sj.BirthDeath(UP, DOWN, reflecting=True), S.two_state(9, 0.5)),
    "feedback": (sj.BirthDeath(UP, DOWN), S.from_probabilities(sj.axis("i", range(5)) / 9, 0.1)),
    "schedule": (sj.BirthDeath(UP, DOWN), S.periodic([2, 3])),
    "events": (EVENTS, S.two_state(9, 0.5)),
    "events, schedule": (EVENTS, S.periodic([2, 3])),
    "spread start": (sj.BirthDeath(UP, DOWN), S.two_state(9, 0.5)),
}
ARGUMENTS = {"t": 3, "mutation": 0.1, "objective": "unconditional_time"}


def table():
    """Give what docs/api.md says of each question, by the kind of model."""
    page = (ROOT / "docs/api.md").read_text("utf-8").partition("## What works with what")[2]
    header, _, *rows = (line[2:-2].split(" | ") for line in page.split("\n\n")[1].splitlines())
    return {
        name: dict(zip(header[1:], cells, strict=True))
        for names, *cells in rows
        for name in re.findall(r"`(\w+)`", names)
    }


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_table_in_the_docs_says_what_is_refused(name):
    question, said = QUESTIONS[name], table()[name]
    assert said.keys() == MODELS.keys()
    if said["schedule"] != "takes no switching":
        assert PeriodicSolver.offers(question.needs) == (said["schedule"] != "refused")
    for kind, (usual, switching) in MODELS.items():
        given, process = ARGUMENTS | {"switching": switching}, usual
        if kind == "spread start":
            given["start"] = {"weights": "i"}
        elif usual is EVENTS and name == "stationary":
            process = sj.Events(*DEATHS)
            del given["mutation"]
        if name == "rare_mutation_limit" and kind != "reflecting top":
            game = sj.Game.from_matrix(
                [np.eye(n := 2 + (usual is EVENTS))] * 2, strategies=range(n)
            )
            process = sj.moran(game, 4, 1, continuous=kind == "continuous time")
        keywords = {key: given[key] for key in question.keys if key in given}
        if "objective" in keywords:
            del keywords["t"]
        if said[kind] != "refused":
            question.request(process, **keywords)
        elif "switching" in keywords or usual is EVENTS:
            with pytest.raises(ValueError, match=r"does not answer|no meaning|a game|takes no"):
                question.request(process, **keywords)


@pytest.mark.parametrize("name", QUESTIONS)
def test_no_question_names_a_kind_of_solver(name):
    source = inspect.getsource(inspect.getmodule(getattr(sj, name).__wrapped__))
    assert set(re.findall(r"from sojourn\.solvers\.?(\w*)", source)) <= {"choice", "interface"}
    assert not re.search("schedule|periodic|durations", source)
