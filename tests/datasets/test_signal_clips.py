"""Datasets of signals other than sound."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
from harness import run, summary

from streamcode import Decoder, Encoder, Model, Signal, StreamcodeError, encode_clip, model_for
from streamcode.datasets import NeuroBenchPreprocessor, SpikeDataset
from streamcode.datasets.convert import Conversion, Job, SignalFiles, find_clips
from streamcode.formats import DATASET, Output

RATE_HZ = 360
FROZEN = Path(__file__).parents[1] / "frozen"

pytestmark = pytest.mark.slow


def waves(seconds):
    times_s = np.arange(seconds * RATE_HZ)[:, None] / RATE_HZ
    return np.round(np.sin(2 * np.pi * times_s * [1.5, 2.5]) * [1, 2] + [5, 0], 3)


def write_table(path, rows, header="time,a (mV),b (mV)"):
    path.parent.mkdir(parents=True, exist_ok=True)
    stamped = np.column_stack([np.arange(len(rows)) / RATE_HZ, rows])
    np.savetxt(path, stamped, "%.4f", ",", header=header, comments="")


@pytest.fixture(scope="module")
def model():
    signal = Signal(waves(60), RATE_HZ, ["a", "b"], ["mV", "mV"])
    encoder = Encoder(model_for(signal, spike_rate=40, neurons=16))
    encoder.process(signal.samples)
    return encoder.model()


def convert(folder, model, **layout):
    job = Job.of(model, None, None, 0, SignalFiles())
    clips, skipped = find_clips(folder, signal=job.signal, **layout)
    with ThreadPoolExecutor(1) as executor:
        done = Conversion(folder, clips, job, skipped)
        done.run(Output(folder / "out.h5", DATASET, False), executor, lambda: 1)
    return done, SpikeDataset(folder / "out.h5")


def snr_db(rows, clip):
    error = rows - clip.shape.to_samples(Decoder().process(clip))[: len(rows)]
    return 10 * np.log10(rows.var(axis=0).sum() / np.square(error).mean(axis=0).sum())


def test_a_table_cuts_clips_whose_spikes_are_the_live_encoders(tmp_path, model):
    write_table(tmp_path / "ann.csv", rows := waves(20))
    table = tmp_path / "marks.csv"
    table.write_text("file,start_sample,end_sample,label\nann,360,2161,walk\nann,3600,7200,run\n")
    done, dataset = convert(tmp_path, model, tables=(table,))
    assert (done.skipped, dataset.classes, dataset.shape) == ([], ["run", "walk"], model.shape)
    for index, cut in enumerate([rows[360:2161], rows[3600:]]):
        encoder = Encoder(model, learn=False)
        live = [*encoder.process(cut).events.tolist(), *encoder.flush().events.tolist()]
        assert dataset[index][0][["t", "x"]].tolist() == live
        clip, alone = dataset.clip(index), encode_clip(cut, model)
        assert (clip.events.tolist(), clip.padding) == (alone.events.tolist(), alone.padding)
        assert np.array_equal(Decoder().process(clip), Decoder().process(alone))
        assert snr_db(cut, clip) > 6
    assert dataset.clip(0).padding


def test_files_are_suited_to_the_models_columns_or_are_left_out(tmp_path, model):
    rows = waves(10)
    write_table(tmp_path / "rest/1.csv", rows)
    write_table(tmp_path / "rest/2.csv", rows[:, ::-1] * 1000, "time,b (uV),a (uV)")
    write_table(tmp_path / "rest/3.csv", rows[:, :1], "time,a (mV)")
    write_table(
        tmp_path / "walk/4.csv", np.where(np.arange(3600)[:, None] // 360 == 2, np.nan, rows)
    )
    np.save(tmp_path / "walk/5.npy", rows + 10_000)
    done, dataset = convert(tmp_path, model)
    assert (dataset.data, dataset.targets) == (
        ["rest/1.csv", "rest/2.csv", "walk/4.csv", "walk/5.npy"],
        [0, 0, 1, 1],
    )
    assert "3.csv: it has 1 columns" in done.skipped[0]
    assert done.warnings == [f"{tmp_path / 'walk/4.csv'}: 360 of a clip's 3600 rows lack a sample"]
    assert np.array_equal(dataset[0][0], dataset[1][0])
    assert (
        encode_clip(tmp_path / "rest/2.csv", model).events.tolist()
        == dataset.clip(0).events.tolist()
    )
    seconds = set(dataset[2][0]["t"] // 10**6)
    assert seconds == set(range(10)) - {2}
    assert snr_db(rows, dataset.clip(3)) > 6
    write_table(tmp_path / "rest/1.csv", -rows)
    assert convert(tmp_path, model)[0].resumed == 3


def test_a_signal_and_a_model_of_sound_are_refused_together():
    with pytest.raises(StreamcodeError, match="trained on such a signal"):
        encode_clip(Signal(waves(1), RATE_HZ))
    with pytest.raises(StreamcodeError, match="the model is for sound"):
        Job.of(Model.shipped(), None, None, 0, SignalFiles())


@pytest.mark.heavy
def test_the_neurobench_preprocessor_takes_columns_as_channels(model):
    import torch

    counts, _ = NeuroBenchPreprocessor(model)((torch.tensor(waves(2))[None], None))
    assert np.array_equal(counts[0], encode_clip(waves(2), model).dense()[0])


def test_without_a_model_the_command_trains_one_and_keeps_it(tmp_path):
    for name in ("train/a/1", "train/b/2", "test/a/3"):
        write_table(tmp_path / f"clips/{name}.csv", waves(10))
    command = "convert", tmp_path / "clips", "-o", tmp_path / "out.h5", "--workers", 1
    assert "Training a model on 2 files" in run(*command, "--signal", "--spike-rate", 40).stderr
    again = summary(*command, "--model", tmp_path / "out.model.npz")
    assert (again["resumed"], again["splits"]) == (3, {"train": 2, "test": 1})


def test_a_dataset_of_version_3_opens():
    with h5py.File(FROZEN / "dataset-v3.h5") as file:
        assert file.attrs["streamcode_version"] == 3
    dataset = SpikeDataset(FROZEN / "dataset-v3.h5")
    assert (dataset.classes, dataset.shape.names) == (["rest", "walk"], ("a", "b"))
    assert (dataset.shape.units, dataset.shape.sample_rate_hz) == (("mV", "mV"), RATE_HZ)
    assert snr_db(waves(4), dataset.clip(1)) == pytest.approx(9.56, abs=0.01)
