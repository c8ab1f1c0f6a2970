"""From the small model to a NIR file, and from that file to a second framework."""

import importlib
import re
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from harness import FROZEN, ROOT, spoken_words, summary

from streamcode import Model, StreamcodeError

pytestmark = pytest.mark.heavy
FOLDER = ROOT / "examples/chip"


def python(*arguments):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=FOLDER, capture_output=True, text=True, timeout=300)


def percent(*arguments):
    done = python(*arguments)
    assert done.returncode == 0, done.stderr
    return float(re.fullmatch(r"\w+: ([\d.]+)% of 16 validation clips are right\n", done.stdout)[1])


def test_a_network_is_trained_exported_and_as_accurate_in_snntorch(tmp_path):
    import nir

    random = np.random.default_rng(0)
    for label, word in enumerate(spoken_words(0).reshape(8, -1)):
        for take, split in enumerate(["train"] * 3 + ["validation"] * 2):
            (folder := tmp_path / "words" / split / str(label)).mkdir(parents=True, exist_ok=True)
            samples = np.roll(word, random.integers(800)) + random.normal(0, 1e-3, len(word))
            soundfile.write(folder / f"{take}.wav", samples, 16_000)
    dataset, network = tmp_path / "words.h5", tmp_path / "words.nir"
    summary("convert", tmp_path / "words", "-o", dataset, "--model=small", "--workers=1")

    assert percent("train.py", dataset, "-o", network, "--epochs=0") < 40
    trained = percent("train.py", dataset, "-o", network, "--epochs=40")
    assert trained > 80
    assert percent("score.py", network, dataset) == trained

    graph = nir.read(network)
    kinds = {type(node) for node in graph.nodes.values()}
    assert kinds == {nir.Input, nir.Linear, nir.CubaLIF, nir.Output}
    assert graph.nodes["input"].input_type["input"].tolist() == [16]
    assert graph.metadata["code_id"] == Model.shipped("small").code_id()


@pytest.fixture
def example(monkeypatch):
    """Imports the example's modules. The keyword spotter has some of the same names."""
    monkeypatch.syspath_prepend(FOLDER)
    names = [path.stem for path in FOLDER.glob("*.py")]
    for name in names:
        monkeypatch.delitem(sys.modules, name, raising=False)
    yield importlib.import_module
    for name in names:
        sys.modules.pop(name, None)


@pytest.fixture
def untrained(example):
    """A network, its graph, and some counts."""
    import torch

    torch.manual_seed(0)
    network = example("network").Network(16, 8).requires_grad_(False)
    for weights in network.parameters():
        weights.mul_(2)  # So that the last layer fires.
    graph = network.nir_graph()
    graph.metadata = {"code_id": "a-400", "step_s": 0.02, "classes": '["no", "yes"]'}
    return network, graph, torch.rand(20, 50, 16).square().mul(5).floor()


def assert_most_clips_score_alike(ours, theirs):
    """Rounding can move a spike, and so the later ones."""
    assert ours.max() > 0.1
    assert np.median(np.abs(np.asarray(ours) - np.asarray(theirs)).max(axis=1)) < 1e-6


def test_snntorch_gives_the_same_scores(example, untrained):
    network, graph, counts = untrained
    theirs = example("simulators").in_snntorch(graph, counts)
    assert_most_clips_score_alike(network(counts)[0], theirs)


def test_rockpool_derives_from_the_graph_the_xylo_neurons_that_were_trained(untrained):
    """Rockpool 3.1 is slow to install, so its import, mapping and neuron are restated here."""
    import nir

    network, graph, counts = untrained
    layers = [graph.nodes[target] for _, target in graph.edges][:-1]
    assert [type(node) for node in layers] == 4 * [nir.Linear, nir.CubaLIF]
    spikes, inferred_steps = counts.numpy(), set()
    for synapses, neurons in zip(layers[::2], layers[1::2], strict=True):
        inferred_steps.add(step_s := np.min(neurons.tau_mem / (1 + neurons.r)))
        steps = np.array([neurons.tau_syn, neurons.tau_mem]) / step_s
        current_decay, voltage_decay = decays = np.exp(-1 / steps)
        assert steps.min() > 1
        np.testing.assert_allclose(decays, 1 - 0.5 ** np.log2(steps).round(), rtol=1e-5)
        current, voltage, spikes = 0, 0, spikes @ synapses.weight.T
        for step in range(spikes.shape[1]):
            current = current_decay * (current + spikes[:, step])
            voltage = voltage_decay * voltage + current
            spikes[:, step] = (voltage // neurons.v_threshold).clip(0)
            voltage -= spikes[:, step] * neurons.v_threshold
    assert len(inferred_steps) == 1
    assert_most_clips_score_alike(network(counts, as_xylo=True)[0], spikes.mean(axis=1))


def test_wrong_files_are_refused(example, untrained, tmp_path):
    graphs, score = example("graphs"), example("score")
    graphs.write_graph(path := tmp_path / "a.nir", untrained[1])
    graphs.check_output(path)
    for code_id, cause in ("b-400", "code 'a-400', not 'b-400'"), ("a-400", "on the classes"):
        dataset = SimpleNamespace(code_id=code_id, classes=["yes", "no"])
        with pytest.raises(StreamcodeError, match=cause):
            score.check_trained_for(dataset, path, graphs.read_graph(path).metadata)
    dataset = shutil.copy(FROZEN / "dataset-v1.h5", tmp_path / "words.h5")
    with pytest.raises(StreamcodeError, match="cannot read it as a file from train"):
        graphs.read_graph(dataset)
    with pytest.raises(StreamcodeError, match="choose another -o"):
        graphs.check_output(dataset)
