"""The keyword spotter: from a microphone, through the learning encoder, to named words."""

import importlib
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from harness import (
    ANY_PORT,
    FROZEN,
    LOSSLESS,
    PATIENCE_S,
    ROOT,
    SPEECH,
    faint_noise,
    noise,
    run,
    sound,
    speech,
    spoken_words,
    until,
)

from streamcode import Model, StreamcodeError, encode_clip
from streamcode_recordings import WORDS

FOLDER = ROOT / "examples/keywords"
NAMES = [path.stem.removeprefix("word-") for path in WORDS]


def listener(encoder, *options):
    command = [sys.executable, FOLDER / "listen.py", encoder.endpoint(), *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def lines_of(process):
    output, log = process.communicate(timeout=PATIENCE_S)
    faults = [line for line in log.splitlines() if "behind the live" not in line]  # If we are busy.
    assert (process.returncode, faults) == (0, [])
    return list(map(json.loads, output.splitlines()))


def in_a_room(samples):
    """With a fan 20 dB below the words, and the echo of a room that the spotter has never heard."""
    import pyroomacoustics

    box = pyroomacoustics.ShoeBox((5, 4, 2.6), 16_000, materials=pyroomacoustics.Material(0.3))
    box.max_order = 17
    box.add_microphone((2, 1.5, 1)).add_source((2.9, 2, 1.2), samples).simulate()
    heard = box.mic_array.signals[0, : len(samples)]
    return heard * samples.std() / heard.std() + 0.005 * noise("pink", len(samples) / 16_000)


def level_words(pause_s):
    words = spoken_words(0).reshape(8, -1)
    return np.pad(0.03 * words / words.std(axis=1)[:, None], ((0, 0), (0, 16_000 * pause_s)))


@pytest.mark.heavy
def test_words_in_a_noisy_room_are_named_from_the_microphone_and_other_sounds_are_not(
    room, start, tmp_path
):
    ticks = np.resize(np.r_[0.5 * noise("white", 0.004), np.zeros(7000)], 48_000)
    others = [ticks, sound("melody", 3), sound("chirps", 3), np.zeros(16_000)]
    samples = np.concatenate([np.zeros(48_000), *others, level_words(1).ravel()])
    soundfile.write(tmp_path / "words.wav", in_a_room(samples), 16_000)
    encoder = start("encode", "--mic", "--publish", ANY_PORT, "--wait-for", 1, env=room.env)
    process = listener(encoder, "--json")
    encoder.expect("progress")
    room.play(tmp_path / "words.wav")
    count = len(encoder.lines)
    until(lambda: len(encoder.lines) >= count + 2)
    encoder.stop()
    heard = [line["word"] for line in lines_of(process)]
    assert heard == [name for name in NAMES if name in heard]
    assert len(heard) >= 7  # A busy sound server may skip.


@pytest.mark.slow
def test_each_word_is_named_once_and_in_time_after_other_sound(start, tmp_path):
    other = np.concatenate(
        [speech(24), sound("melody", 100), sound("chirps", 100), np.zeros(96_000)]
    )
    soundfile.write(tmp_path / "all.wav", np.r_[other, spoken_words(2) + faint_noise(24)], 16_000)
    lines = lines_of(listener(start("encode", tmp_path / "all.wav", *LOSSLESS), "--json"))
    named = [line for line in lines if line["time_s"] > 230]
    assert [line["word"] for line in named] == NAMES
    assert all(0.3 < line["time_s"] - 230 - 3 * k < 1.5 for k, line in enumerate(named))
    assert sum(line["time_s"] < 24 for line in lines) <= 1


def test_words_without_pauses_are_named_up_to_the_last(start):
    lines = lines_of(listener(start("encode", *WORDS, *LOSSLESS), "--json"))
    assert [line["word"] for line in lines] == NAMES


def test_spikes_of_another_code_are_refused(start):
    process = listener(start("encode", *WORDS, "--spike-rate=200", *LOSSLESS))
    output, log = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, output, len(log.splitlines())) == (1, "", 1)
    assert "with --model error --spike-rate 400" in log


def test_the_listener_needs_only_streamcode_and_its_default_code():
    code = "import runpy, sys; runpy.run_path(sys.argv[1]); print('torch' in sys.modules)"
    assert (
        subprocess.check_output([sys.executable, "-c", code, FOLDER / "listen.py"])[:5] == b"False"
    )
    assert np.load(FOLDER / "weights.npz")["code_id"] == Model.shipped().code_id()


def test_weights_of_version_1_still_name_their_words(start, tmp_path):
    soundfile.write(tmp_path / "words.wav", spoken_words(1) + faint_noise(16), 16_000)
    encoder = start("encode", tmp_path / "words.wav", *LOSSLESS)
    lines = lines_of(listener(encoder, "--json", "--weights", FROZEN / "keywords-v1.npz"))
    assert [line["word"] for line in lines] == NAMES


@pytest.mark.heavy
def test_the_listener_computes_what_training_does(monkeypatch):
    import torch

    monkeypatch.syspath_prepend(FOLDER)
    listen, network = map(importlib.import_module, ("listen", "network"))
    torch.manual_seed(0)
    trained = network.Network(8).eval()
    torch.nn.init.normal_(trained.readout.weight)
    for weights in trained.parameters():
        weights.data = weights.data.half().float()
    bins = list(listen.band_bins([encode_clip(spoken_words(0))]))
    ours = np.array([each for _, each in listen.scores(trained.arrays(), bins)])
    theirs = trained(torch.tensor(np.array([each for _, each in bins])).T[None])[0].T.detach()
    smoothed = theirs.unfold(0, 3, 1).mean(dim=2).numpy()
    assert np.abs(ours[2:] - smoothed).mean() < 0.3 * smoothed.std(axis=0).mean()


def take_with(sounds, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    samples = np.pad(np.concatenate(sounds), 8000)
    samples += np.random.default_rng(0).normal(0, 1e-4, len(samples))
    return importlib.import_module("corpus").cut_word(samples)


@pytest.mark.parametrize("pause_s", [0.3, 0.8])
def test_a_take_keeps_every_word_of_its_phrase(pause_s, monkeypatch):
    first, second = (take_with([word], monkeypatch) for word in level_words(0)[[2, 5]])
    words = [0.03 * samples[4000:end] for samples, end in (first, second)]
    phrase = [words[0], np.zeros(round(16_000 * pause_s)), words[1] / 2]
    _, end = take_with(phrase, monkeypatch)
    assert end - 4000 == pytest.approx(sum(map(len, phrase)), abs=1600)


@pytest.mark.parametrize("fade_samples", [10, 200, 900])
def test_a_loud_click_is_cut_from_a_take(fade_samples, monkeypatch):
    word, ticks = level_words(0)[2] / 10, np.arange(12_000)
    click = np.sin(ticks) * np.exp(-ticks / fade_samples)
    alone, end = take_with([word], monkeypatch)
    beside, other_end = take_with([click, word, np.zeros(4000), click], monkeypatch)
    assert other_end == pytest.approx(end, abs=400)
    assert beside.max() == pytest.approx(alone.max(), rel=0.1)


def test_the_recorder_waits_through_the_pause_of_a_phrase(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    marks = [1] * 20 + [0] * 35 + [1] * 20 + [0] * 60
    take = importlib.import_module("record").next_take((([m], m) for m in marks), words=2)
    assert take.sum() == 40


def test_the_listener_takes_one_of_several_streams(start, tmp_path):
    soundfile.write(tmp_path / "two.wav", level_words(1)[[2, 5]].T, 16_000)
    command = "encode", tmp_path / "two.wav", "--each-channel", *LOSSLESS
    refusing = listener(start(*command))
    lines = lines_of(listener(start(*command), "--json", "--stream=audio-2"))
    assert [line["word"] for line in lines] == [NAMES[5]]
    assert "choose one with --stream" in refusing.communicate(timeout=PATIENCE_S)[1]


def test_training_takes_the_code_of_its_datasets(monkeypatch, tmp_path):
    import h5py

    monkeypatch.syspath_prepend(FOLDER)
    code_of = importlib.import_module("files").code_of
    Model.untrained().save(own := tmp_path / "own.npz")

    def converted_with(model):
        with h5py.File(shutil.copy(FROZEN / "dataset-v1.h5", tmp_path / "words.h5"), "r+") as file:
            file.attrs["code_id"] = model.code_id(200)
        return [tmp_path / "words.h5"]

    for model, name in (Model.shipped("small"), None), (Model.load(own), own):
        code = code_of(converted_with(model), name)
        assert code["model"].code_id(code["spike_rate"]) == model.code_id(200)
    for model, cause in (Model.load(own), "as --model"), (Model.shipped("voice"), "filterbank"):
        with pytest.raises(StreamcodeError, match=cause):
            code_of(converted_with(model), None)


def test_training_replaces_only_earlier_weights_and_only_when_it_succeeds(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(FOLDER)
    files = importlib.import_module("files")
    for path in FROZEN / "dataset-v1.h5", FROZEN / "state-v2.npz", WORDS[0], FOLDER / "weights.npz":
        with pytest.raises(StreamcodeError, match="choose another -o"):
            files.check_output(path, from_scratch=False)
    shutil.copy(FROZEN / "keywords-v1.npz", earlier := tmp_path / "weights.npz")
    files.check_output(earlier, from_scratch=False)
    with pytest.raises(ValueError, match="inhomogeneous"):
        files.save(earlier, {"words": ["yes"], "ragged": [1, [2]]})
    assert earlier.read_bytes() == (FROZEN / "keywords-v1.npz").read_bytes()
    assert list(tmp_path.iterdir()) == [earlier]


def script(name, *arguments, status=0, **options):
    command = [sys.executable, FOLDER / name, *arguments]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=4 * PATIENCE_S, **options
    )
    assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
    return done


def named_with(weights, start, order):
    samples = np.r_[np.zeros(16_000), level_words(2)[order].ravel()]
    soundfile.write(path := weights.with_name("said.wav"), in_a_room(samples), 16_000)
    lines = lines_of(listener(start("encode", path, *LOSSLESS), "--json", "--weights", weights))
    return [line["word"] for line in lines]


@pytest.mark.heavy
def test_words_of_ones_own_are_recorded_and_learnt_in_two_commands(room, start, tmp_path):
    said = np.r_[np.zeros(16_000), level_words(1)[[2, 2, 2, 5, 5, 5]].ravel()]
    soundfile.write(tmp_path / "takes.wav", said + faint_noise(13), 16_000)
    command = [sys.executable, FOLDER / "record.py", "lights", "music", "-o", "mine", "--takes=3"]
    with subprocess.Popen(command, cwd=tmp_path, env=room.env, stdout=subprocess.PIPE) as recorder:
        assert b"Stay quiet" in recorder.stdout.readline()
        room.play(tmp_path / "takes.wav")
        assert b'Say "music" (3 of 3)' in recorder.communicate(timeout=PATIENCE_S)[0]
    takes = sorted(tmp_path.glob("mine/*/*.wav"))
    assert [path.parent.name for path in takes] == 3 * ["lights"] + 3 * ["music"]
    assert all(0.8 < soundfile.info(path).duration < 2 for path in takes)
    done = script("train.py", "mine", "-o", "mine.npz", "--epochs=150", cwd=tmp_path)
    assert "Of 2 held-out takes, it names 100% in quiet" in done.stdout
    assert named_with(tmp_path / "mine.npz", start, [5, 2, 5]) == ["music", "lights", "music"]


@pytest.mark.heavy
def test_train_still_takes_two_datasets(start, tmp_path):
    for name, path in {"stop": WORDS[5], "yes": WORDS[7]}.items():
        (tmp_path / "words/train" / name).mkdir(parents=True)
        for copy in range(12):
            shutil.copy(path, tmp_path / "words/train" / name / f"{copy}.flac")
    (tmp_path / "other").mkdir()
    shutil.copy(SPEECH[0], tmp_path / "other")
    for name in ("words", "other"):
        run("convert", name, "-o", f"{name}.h5", "--workers=1", cwd=tmp_path)
    script("train.py", "words.h5", "other.h5", "--epochs=30", cwd=tmp_path)
    assert named_with(tmp_path / "weights.npz", start, [7, 5, 7]) == ["yes", "stop", "yes"]


@pytest.mark.heavy
def test_train_says_what_its_folder_lacks(tmp_path):
    (tmp_path / "mine/lights").mkdir(parents=True)
    shutil.copy(WORDS[0], tmp_path / "mine/lights")
    for folder, cause in [("mine", "at least two takes"), ("mine/lights", "a folder of takes")]:
        assert cause in script("train.py", folder, status=1, cwd=tmp_path).stderr
