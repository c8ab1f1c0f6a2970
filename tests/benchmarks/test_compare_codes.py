"""The parts on which the comparison with other spike codes rests."""

import importlib

import numpy as np
import pytest
from harness import ROOT

from streamcode import StreamcodeError
from streamcode.datasets.clip import Clip


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    return importlib.import_module


@pytest.mark.parametrize(
    ("name", "setting", "ups", "downs"),
    [
        ("step_forward", 1.0, [1, 2, 3, 4], [7, 8, 9]),  # The baseline climbs to 4, and falls to 1.
        ("moving_window", 2, [1, 2], [7, 8]),
        ("adaptive_threshold", 2.0, [1, 2, 5], [7, 8]),  # Steps of 1, 2, 1, -1 and -2.
    ],
)
def test_a_rival_code_answers_a_pulse_as_worked_out(load, name, setting, ups, downs):
    pulse = np.array([0, 4.5, 4.5, 4.5, 4.5, 4.5, 4.5, 0, 0, 0], np.float32)[:, None]
    events = getattr(load("benchmarks.common.rival_codes"), name)(pulse, 1.0, setting)
    assert [np.flatnonzero(channel).tolist() for channel in events.T] == [ups, downs]


@pytest.mark.heavy
def test_the_folds_are_the_official_ones_and_keep_speakers_apart(load):
    def held(*clips):
        folds = load("benchmarks.words.compare_codes").folds_of(list(clips))
        assert not any((known & held).any() for known, held in folds.values())
        return {name: np.flatnonzero(held).tolist() for name, (_, held) in folds.items()}

    esc = [Clip(f"dog/{name}.ogg", "dog") for name in ("1-7-A", "2-8-A", "1-7-B")]
    assert held(*esc) == {"fold 1": [0, 2], "fold 2": [1]}
    splits = [Clip("a.wav", "yes", split=split) for split in ("train", "validation", "test")]
    assert held(*splits) == {"test": [2]}
    spoken = [Clip(f"{take}.wav", "yes", speaker) for take, speaker in enumerate("aba")]
    assert held(*spoken) == {"group 1": [0, 2], "group 2": [1]}
    with pytest.raises(StreamcodeError, match="one speaker"):
        held(*spoken[::2])


@pytest.mark.heavy
def test_the_compiled_neurons_have_the_spikes_and_gradients_of_a_plain_loop(load):
    import torch

    classifier = load("benchmarks.words.spiking_classifier")
    currents, weights = torch.randn(2, 3, 20, 64, generator=torch.Generator().manual_seed(0))
    voltage, fired = 0, []
    for current in currents.requires_grad_().unbind(dim=1):
        voltage = torch.from_numpy(classifier.DECAYS) * voltage + current
        smooth = torch.atan(2**0.5 * (voltage - 1)) / 2**0.5
        fired.append((voltage > 1) + (smooth - smooth.detach()))
        voltage = voltage * (voltage <= 1)
    plain, compiled = torch.stack(fired, dim=1), classifier._Neurons.apply(currents)
    assert torch.equal(plain, compiled)
    gradients = [torch.autograd.grad(each, currents, weights)[0] for each in (plain, compiled)]
    torch.testing.assert_close(*gradients)
