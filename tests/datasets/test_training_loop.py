"""From a dataset to a training loop, with the libraries that users have."""

import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
from harness import FROZEN, spoken_words, summary

from streamcode import (
    Decoder,
    Model,
    StreamcodeError,
    decoded_bands,
    encode_clip,
    read_spikes,
    windows,
)
from streamcode.datasets import NeuroBenchPreprocessor, SpikeDataset
from streamcode_recordings import WORDS

NAMES = [path.stem.removeprefix("word-") for path in WORDS]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """All the bundled words for training, and the last two for validation too."""
    folder = tmp_path_factory.mktemp("words")
    for split, first in (("train", 0), ("validation", 6)):
        for name, clip in list(zip(NAMES, WORDS, strict=True))[first:]:
            (folder / split / name).mkdir(parents=True)
            shutil.copy(clip, folder / split / name)
    report = summary("convert", folder, "-o", folder / "words.h5", "--workers=1")
    assert report["splits"] == {"train": 8, "validation": 2}
    return folder / "words.h5"


def framed(path, split):
    import tonic

    frames = tonic.transforms.ToFrame((100, 1, 1), time_window=20_000, start_time=0, end_time=10**6)
    return SpikeDataset(path, split, transform=frames)


def test_each_clip_is_its_events_and_its_label(path):
    dataset = SpikeDataset(path, split="validation")
    assert (len(dataset), len(SpikeDataset(path)), dataset.classes) == (2, 10, NAMES)
    assert (dataset.targets, dataset.durations_s) == ([6, 7], [1, 1])
    assert (dataset.code_id, dataset.sensor_size) == (Model.shipped().code_id(), (100, 1, 1))
    for events, label in dataset:
        assert events.tolist() == [(*each, 1) for each in encode_clip(WORDS[label]).events.tolist()]
    dataset[0][0]["t"] = 0
    assert dataset[-2][0]["t"].any()
    with pytest.raises(IndexError):
        dataset[2]


def test_the_file_holds_the_gains(path):
    packet = encode_clip(WORDS[0])
    with h5py.File(path) as file:
        times, gains, gain = (file["extra"][key][0] for key in ("gain_times", "gains", "gain"))
    np.testing.assert_allclose(SpikeDataset(path).readout, readout_of(packet), atol=1e-3)
    held = gains[np.searchsorted(np.rint(times * 200), np.arange(200), "right") - 1]
    np.testing.assert_array_equal(held, packet.gains)
    assert packet.spike_count / gain == pytest.approx(np.sum(1 / held[packet.spike_frames]), 1e-5)


def test_a_clip_has_its_gains_and_decodes_as_when_it_was_coded(path):
    clip, packet = SpikeDataset(path, "validation").clip(-1), encode_clip(WORDS[7])
    np.testing.assert_array_equal(clip.events, packet.events)
    np.testing.assert_array_equal(clip.gains, packet.gains)
    np.testing.assert_allclose(decoded_bands(clip), decoded_bands(packet), atol=1e-4)


def test_clips_of_a_frozen_dataset_decode_and_those_of_an_export_say_why_not():
    dataset = SpikeDataset(FROZEN / "dataset-v1.h5")
    bands = decoded_bands(dataset.clip(1))
    assert len(bands) == int(200 * dataset.durations_s[1])
    assert 0.2 < bands.mean() < 2
    with pytest.raises(StreamcodeError, match="only `convert` keeps a clip's gains"):
        SpikeDataset(FROZEN / "export-v1.h5").clip(0)


def readout_of(packet):
    decoder = Decoder()
    decoder.process(packet)
    return decoder.readout


@pytest.mark.heavy
def test_tonic_takes_it_for_one_of_its_own(path, tmp_path):
    import tonic

    assert SpikeDataset.dtype == tonic.datasets.SHD.dtype
    assert SpikeDataset.ordering == tonic.datasets.SHD.ordering
    cached = tonic.DiskCachedDataset(framed(path, "train"), str(tmp_path))
    for (frames, label), clip in zip(cached, WORDS, strict=True):
        (window,) = windows([encode_clip(clip)], window_us=10**6, bin_us=20_000)
        np.testing.assert_array_equal(frames[:, 0], window.counts)
        assert NAMES[label] in clip.name
    dataset = SpikeDataset(
        path,
        transform=tonic.transforms.CropTime(max=500_000),
        target_transform=NAMES.__getitem__,
        transforms=lambda events, name: (name, events["t"].max()),
    )
    assert dataset[0] == ("down", pytest.approx(495_000, abs=5000))


@pytest.mark.heavy
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_loader_with_workers_gives_every_clip(path, method):
    from torch.utils.data import DataLoader

    dataset = framed(path, None)
    batches = list(DataLoader(dataset, 3, num_workers=2, multiprocessing_context=method))
    frames, labels = (np.concatenate(each) for each in zip(*batches, strict=True))
    np.testing.assert_array_equal(frames, [each for each, _ in dataset])
    assert labels.tolist() == dataset.targets


def test_it_does_without_torch(path):
    code = "import sys, streamcode; streamcode.datasets.SpikeDataset(sys.argv[1])[0];"
    code += "print(sorted({'torch', 'tonic', 'numba', 'h5py'} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True) == "['h5py']\n"


@pytest.mark.heavy
def test_snntorch_learns_from_the_dataset_and_neurobench_scores_it_from_sound(path):
    import snntorch
    import torch
    from neurobench.benchmarks import Benchmark
    from neurobench.metrics.workload import ClassificationAccuracy
    from neurobench.models import SNNTorchModel
    from neurobench.processors.postprocessors import ChooseMaxCount

    torch.manual_seed(0)
    neurons = snntorch.Leaky(0.8, init_hidden=True, output=True)
    model = SNNTorchModel(torch.nn.Sequential(torch.nn.Linear(100, 8), neurons))
    sounds = torch.from_numpy(spoken_words(0)).reshape(8, 16_000, 1)
    loader = torch.utils.data.DataLoader(list(zip(sounds, range(8), strict=True)), 4)

    def accuracy():
        steps = [NeuroBenchPreprocessor(bin_us=20_000)], [ChooseMaxCount()]
        benchmark = Benchmark(model, loader, *steps, [[], [ClassificationAccuracy]])
        return benchmark.run(quiet=True)["ClassificationAccuracy"]

    assert accuracy() <= 0.5
    ((frames, labels),) = torch.utils.data.DataLoader(framed(path, "train"), 8)
    optimiser = torch.optim.Adam(model.net.parameters(), 0.01)
    for _ in range(40):
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(model(frames[:, :, 0].float()).sum(1), labels).backward()
        optimiser.step()
    assert accuracy() == 1


@pytest.mark.heavy
def test_the_preprocessor_gives_the_shape_of_neurobenchs_speech_task():
    import torch

    sounds = torch.from_numpy(spoken_words(0)).reshape(8, 16_000, 1)
    counts, *rest = NeuroBenchPreprocessor()((sounds, "targets", {"more": 1}))
    assert (counts.shape, counts.dtype) == ((8, 200, 100), torch.float32)
    assert rest == ["targets", {"more": 1}]
    np.testing.assert_array_equal(counts[3], encode_clip(WORDS[3]).dense()[0])
    with pytest.raises(StreamcodeError, match=r"\(samples, channels\)"):
        NeuroBenchPreprocessor()((sounds.repeat(1, 1, 2).transpose(1, 2), None))
    with pytest.raises(StreamcodeError, match="bin_us"):
        NeuroBenchPreprocessor(bin_us=0)


def test_a_frozen_dataset_and_export_of_version_1_open_whole():
    dataset = SpikeDataset(FROZEN / "dataset-v1.h5")
    assert (dataset.classes, dataset.targets, dataset.code_id) == (
        ["melody", "speech"],
        [0, 1, 1],
        None,
    )
    assert dataset.speakers == ["synth", "reader", "reader"]
    with h5py.File(FROZEN / "dataset-v1.h5") as file:
        for index, (events, _) in enumerate(dataset):
            np.testing.assert_allclose(events["t"] / 1e6, file["spikes/times"][index])
            assert events["x"].tolist() == file["spikes/units"][index].tolist() != []
    ((events, _),) = SpikeDataset(FROZEN / "export-v1.h5")
    assert events[["t", "x"]].tolist() == read_spikes(FROZEN / "v1.spikes").whole().events.tolist()


def test_what_cannot_be_loaded_is_refused_for_its_cause(path, tmp_path):
    (tmp_path / "cut.h5").write_bytes(path.read_bytes()[:5000])
    with h5py.File(shutil.copy(path, tmp_path / "new.h5"), "r+") as file:
        file.attrs["streamcode_version"] = 2
    for arguments, cause in [
        ((path, "test"), "no split 'test', only 'train', 'validation'"),
        ((FROZEN / "dataset-v1.h5", "train"), "it records no splits"),
        ((tmp_path / "gone.h5",), "gone.h5: cannot read: No such file"),
        ((tmp_path / "cut.h5",), "cut.h5: not a streamcode dataset"),
        ((tmp_path / "new.h5",), "needs a newer streamcode"),
    ]:
        with pytest.raises(StreamcodeError, match=cause):
            SpikeDataset(*arguments)
