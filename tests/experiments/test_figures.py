"""Short, seeded runs of the paper's experiments. Each claim fails without its learning rule."""

import json

import pytest
from harness import SPEECH, run
from matplotlib.image import imread

from streamcode.experiments import fig2, fig3, fig4, fig5, fig6, s1, spike_timing
from streamcode.experiments.outcome import Setup
from streamcode.rules.paper import PaperRule


def failed(claims):
    return {name for name, claim in claims.items() if not claim.holds}


def check(experiment, length, holding, rule, failing, monkeypatch, owner=None):
    """With `rule` off the claims in `failing` must fail. With none off, `holding` must hold."""
    if rule:
        monkeypatch.setattr(owner or experiment, rule, None)
    outcome = experiment.run(Setup(audio=SPEECH, length=length))
    if rule:
        assert failing <= failed(outcome.claims)
    else:
        assert holding <= outcome.claims.keys() - failed(outcome.claims)
        assert outcome.draw().axes


def test_reproduce_draws_fig2_and_meets_its_targets(tmp_path):
    done = run("reproduce", "fig2", "-o", tmp_path / "new", "--json")
    *claims, summary = map(json.loads, done.stdout.splitlines())
    assert [claim["holds"] for claim in claims] == [True] * 7
    assert summary["error_after"] <= 0.007 < summary["error_before"]
    assert summary["rate_after_hz"] < summary["rate_before_hz"]
    assert summary["weight_distance"] <= 0.005
    assert imread(tmp_path / "new/fig2.png").std() > 0.1


@pytest.mark.parametrize(
    ("rule", "failing"),
    [("RECURRENT_RULE", {"weights", "recurrent"}), ("FEEDFORWARD_RULE", {"error", "coverage"})],
)
def test_fig2_needs_both_rules(rule, failing, monkeypatch):
    check(fig2, 0.3, set(), rule, failing, monkeypatch)


@pytest.mark.parametrize("rule", [None, "RECURRENT_RULE", "RELAY_RULE"])
def test_fig3(rule, monkeypatch):
    if rule:
        monkeypatch.setattr(fig3, rule, None)
    life = fig3.live(Setup(length=0.15), seed=0, marks=1)
    failures = failed(fig3.learning_claims([life]))
    assert ("error_i" in failures) if rule else not failures
    assert "dale" not in failures


def test_spike_timing_is_hebbian_but_from_excitatory_to_excitatory():
    curves = [spike_timing.feedforward_curve(fig3.RELAY_RULE)]
    curves += [spike_timing.recurrent_curve(fig3.RECURRENT_RULE, sign) for sign in (-1, 1)]
    signs = [[change > 0 for change in spike_timing.polarity(curve)] for curve in curves]
    assert signs == [[True, False], [True, False], [False, True]]


@pytest.mark.parametrize("rule", [None, "FEEDFORWARD_RULE"])
def test_fig4(rule, monkeypatch):
    check(fig4, 0.2, {"aligned", "denser", "sharper"}, rule, {"aligned", "denser"}, monkeypatch)


@pytest.mark.parametrize("rule", [None, "recurrent_rule"])
def test_fig5(rule, monkeypatch):
    holding = {"speech", "rate", "balance", "new_error", "retrained_error", "retrained_rate"}
    check(fig5, 0.15, holding, rule, {"speech"}, monkeypatch, PaperRule)


@pytest.mark.parametrize("rule", [None, "feedforward_rule"])
def test_fig6(rule, monkeypatch):
    holding = {"broader", "specialists", "recurrent_rate", "feedforward_rate"}
    check(fig6, 0.15, holding, rule, {"selective", "feedforward_rate"}, monkeypatch, PaperRule)


@pytest.mark.parametrize("rule", [None, "RECURRENT_RULE"])
def test_s1(rule, monkeypatch):
    holding = {"noise", "delay", "sparse", "unconnected", "poisson"}
    check(s1, 0.05, holding, rule, {"unconnected"}, monkeypatch)
