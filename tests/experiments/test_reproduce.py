"""`streamcode reproduce`: its verdicts, its seeds and its lines."""

import json

import numpy as np
import pytest
import soundfile
from harness import run
from matplotlib.image import imread

from streamcode.errors import StreamcodeError
from streamcode.experiments.outcome import Claim, Verdict, judge
from streamcode.experiments.runs import Tally
from streamcode.experiments.sounds import read_speech

pytestmark = pytest.mark.slow


def positive(value):
    return Verdict(str(value), value > 0, value)


def claim(subject, control):
    return judge("It is positive", positive, subject, ("another", control))


@pytest.mark.parametrize(
    ("subject", "control", "counts"),
    [(1, -1, True), (1, 1, False), (-1, -1, False), (-1, 1, False)],
)
def test_a_claim_counts_only_if_it_holds_and_its_control_does_not(subject, control, counts):
    assert claim(subject, control).counts is counts


def test_a_claim_without_a_control_does_not_count():
    assert not Claim("The signs are kept", "all", True, 0).counts


def test_seeds_are_added_up():
    tally = Tally([claim(*pair) for pair in [(1, -1), (2, -1), (3, -1), (9, 1), (-4, -1)]])
    assert (tally.holds_on, tally.control_holds_on, tally.counts_on) == (4, 1, 3)
    assert tally.spread == {"min": -4, "median": 2, "max": 9}
    assert tally.enough(4)
    assert not tally.enough(3)


def test_fig2_is_drawn_and_meets_its_targets_only_with_both_rules(tmp_path):
    done = run("reproduce", "fig2", "-o", tmp_path / "new", "--json")
    *claims, summary = map(json.loads, done.stdout.splitlines())
    assert [(each["holds"], each["control_holds"]) for each in claims] == [(True, False)] * 7
    assert {each["control"] for each in claims} == {"Eq. 1 off", "Eq. 2 off"}
    assert summary["claims"] == summary["holding"] == summary["counting"] == 7
    assert summary["error_after"] <= 0.007 < summary["error_before"]
    assert summary["rate_after_hz"] < summary["rate_before_hz"]
    assert summary["weight_distance"] <= 0.005
    assert imread(tmp_path / "new/fig2.png").std() > 0.1


def test_several_seeds_give_each_claim_its_spread(tmp_path):
    done = run("reproduce", "fig1", "-o", tmp_path, "--seed", "7", "--seeds", "2", "--json")
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    first, second, spread = (line for line in lines if line.get("name") == "even")
    assert (first["seed"], second["seed"]) == (7, 8)
    assert [spread["min"], spread["max"]] == sorted([first["value"], second["value"]])
    assert spread["min"] < spread["median"] < spread["max"]
    assert (spread["event"], spread["counts_on"], spread["control_holds_on"]) == ("spread", 2, 0)


def test_the_text_shows_each_claim_above_its_control(tmp_path):
    first, control, *_, summary = run("reproduce", "fig1", "-o", tmp_path).stdout.splitlines()
    assert first.split()[:2] == ["fig1", "counts"]
    assert control.strip() == "control, learning off, does not hold: 0.50 and 1.50 of the others"
    assert summary.startswith("3 of 3 claims count.")


@pytest.mark.parametrize(
    ("seconds", "cause"),
    [
        ([1] * 9, "at least 10 s"),
        ([1] * 10 + [0] * 5, "almost no sound in them"),
        ([0] * 13 + [1] * 2, "almost no sound before them"),
    ],
)
def test_speech_that_is_short_or_silent_is_refused_at_once(seconds, cause, tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.1, (len(seconds), 16000))
    soundfile.write(tmp_path / "a.wav", (noise * np.c_[seconds]).ravel(), 16000)
    with pytest.raises(StreamcodeError, match=cause):
        read_speech((tmp_path,))
