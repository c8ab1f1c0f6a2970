"""Seeded runs of the paper's experiments. Without a learning rule, claims stop counting."""

import pytest
from harness import SPEECH

from streamcode.experiments import fig1, fig3, fig4, fig5, fig6, populations, s1, speech
from streamcode.experiments.outcome import Setup

pytestmark = pytest.mark.slow


def counting(claims):
    return {name for name, claim in claims.items() if claim.counts}


def not_counting(claims):
    return claims.keys() - counting(claims)


def panels(outcome):
    titles = [axes.get_title("left") for axes in outcome.draw().axes]
    return {title.split("   ")[0] for title in titles if title}


def switch_off(monkeypatch, module, *rules):
    for rule in rules:
        monkeypatch.setattr(module, rule, None)


def test_fig1():
    outcome = fig1.run(Setup())
    assert counting(outcome.claims) == {"synapse", "even", "frequent"}
    assert panels(outcome) == {"B i", "B ii", "B iii", "C i", "C ii", "D i", "D ii"}


@pytest.mark.parametrize(
    ("rule", "lost"),
    [
        (None, set()),
        ("RECURRENT_RULE", {"error_e", "error_i", "balance"}),
        ("RELAY_RULE", {"error_i"}),
        ("FEEDFORWARD_RULE", {"coverage"}),
    ],
)
def test_fig3_needs_each_of_its_three_rules(rule, lost, monkeypatch):
    if rule:
        switch_off(monkeypatch, populations, rule)
    naive, *_, learnt = populations.live(seed=0, length=0.15)
    claims = fig3.learning_claims(naive, learnt)
    assert claims.pop("dale").holds
    assert lost <= not_counting(claims) if rule else not not_counting(claims)


def test_spike_timing_is_hebbian_but_from_excitatory_to_excitatory():
    claim = fig3.timing_claim()
    assert claim.counts
    signs = [[change[0] for change in pair.split("/")] for pair in claim.measured.split(", ")]
    assert signs == [["+", "-"], ["+", "-"], ["-", "+"]]


def test_fig4_counts_against_eq1_alone():
    outcome = fig4.run(Setup(length=0.2))
    assert counting(outcome.claims) == {"error", "aligned", "denser", "sharper"}
    assert panels(outcome) == {"A", "B"}


def test_figs_5_and_6():
    setup = Setup(seed=1, audio=SPEECH)
    five, six = fig5.run(setup), fig6.run(setup)
    assert len(five.claims) == len(six.claims) == 9
    assert not not_counting(five.claims | six.claims)
    assert panels(five) == set("ABCDEF")
    assert panels(six) == {f"{row} {each}" for row in "ABC" for each in ("i", "ii", "iii", "iv")}


def test_nothing_in_figs_5_and_6_counts_with_learning_off(monkeypatch):
    switch_off(monkeypatch, speech, "RECURRENT_RULE", "FEEDFORWARD_RULE")
    monkeypatch.setattr(speech, "THRESHOLD_RATE", 0)
    setup = Setup(audio=SPEECH, length=0.01)
    assert not counting(fig5.run(setup).claims | fig6.run(setup).claims)


def test_s1_counts_against_the_naive_networks():
    outcome = s1.run(Setup(length=0.2))
    assert counting(outcome.claims) == {"noise", "delay", "sparse", "unconnected", "poisson"}
    assert panels(outcome) >= {"i", "ii", "iii", "iv", "v"}
