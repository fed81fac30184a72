"""A plan works out its curves, and its ideal options, only when they are used."""

import pickle

import pytest

import occufit
from occufit.fitting.analyses.plan.power import Question
from occufit.fitting.analyses.plan.real_power import RealQuestion

PAIR = ("poisson", "dimer-diffusion")
ONE_DEPOSIT = {"template": "gr-ir111", "coverages": [0.01]}


@pytest.fixture
def simulated(monkeypatch):
    """The kind of question for each power that is simulated."""
    asked, power = [], Question.power

    def counted(question, design):
        asked.append(type(question))
        return power(question, design)

    monkeypatch.setattr(Question, "power", counted)
    return asked


@pytest.mark.slow
def test_what_is_left_for_later_comes_out_as_if_done_at_once(simulated):
    at_once = occufit.plan(*PAIR, **ONE_DEPOSIT, progress=lambda done, total: None)
    everything = len(simulated)
    document = at_once.to_dict()
    assert len(simulated) == everything

    simulated.clear()
    later = occufit.plan(*PAIR, **ONE_DEPOSIT)
    assert str(later) == str(at_once)
    assert set(simulated) == {RealQuestion}
    searched = len(simulated)
    assert type(later.real) is tuple
    assert len(simulated) > searched

    copy = pickle.loads(pickle.dumps(later))
    assert copy.to_dict() == later.to_dict() == document
    assert len(simulated) == everything
