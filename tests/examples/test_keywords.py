"""The keyword spotter: from a microphone, through the learning encoder, to named words."""

import json
import runpy
import shutil
import subprocess
import sys

import numpy as np
import soundfile
from harness import (
    ANY_PORT,
    LOSSLESS,
    PATIENCE_S,
    ROOT,
    SPEECH,
    faint_noise,
    run,
    sound,
    speech,
    spoken_words,
    until,
)

from streamcode import Model, encode_clip, windows
from streamcode_recordings import WORDS

FOLDER = ROOT / "examples/keywords"
NAMES = [path.stem.removeprefix("word-") for path in WORDS]


def listener(encoder, *options):
    command = [sys.executable, FOLDER / "listen.py", encoder.endpoint(), *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def lines_of(process):
    output, log = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, log) == (0, "")
    return list(map(json.loads, output.splitlines()))


def test_words_played_into_the_microphone_are_named(room, start, tmp_path):
    soundfile.write(tmp_path / "words.wav", spoken_words(1) + faint_noise(16), 16_000)
    encoder = start("encode", "--mic", "--publish", ANY_PORT, "--wait-for", 1, env=room.env)
    process = listener(encoder, "--json")
    encoder.expect("progress")
    room.play(tmp_path / "words.wav")
    count = len(encoder.lines)
    until(lambda: len(encoder.lines) >= count + 2)
    encoder.stop()
    heard = [line["word"] for line in lines_of(process)]
    assert sum(name in heard for name in NAMES) >= 7  # A busy sound server may skip.
    assert len(heard) <= 9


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
    assert subprocess.check_output([sys.executable, "-c", code, FOLDER / "listen.py"]) == b"False\n"
    assert np.load(FOLDER / "weights.npz")["code_id"] == Model.shipped().code_id()


def test_the_listener_computes_what_snntorch_does(tmp_path):
    import torch

    torch.manual_seed(0)
    network = runpy.run_path(FOLDER / "train.py")["Network"](8).eval()
    for weights in network.parameters():
        weights.data = (4 * weights.data).half().float()
    cut = list(windows([encode_clip(spoken_words(0))], window_us=40_000, bin_us=40_000))
    readout = Model.shipped().nearest(400).weights["readout"]
    network.save(tmp_path / "weights.npz", readout)
    bins = [(0, window.counts[0]) for window in cut]
    scores = runpy.run_path(FOLDER / "listen.py")["scores"]
    ours = np.array([each for _, each in scores(dict(np.load(tmp_path / "weights.npz")), bins)])
    inputs = torch.tensor(np.array([window.counts[0] @ readout for window in cut])).T[None].float()
    theirs = network(inputs)[0].T.detach().numpy()
    assert np.corrcoef(ours[40:].ravel(), theirs[40:].ravel())[0, 1] > 0.95


def test_train_makes_weights_that_the_listener_can_use(start, tmp_path):
    chosen = {"stop": WORDS[5], "yes": WORDS[7]}
    for name, path in chosen.items():
        (tmp_path / "words/train" / name).mkdir(parents=True)
        for copy in range(12):
            shutil.copy(path, tmp_path / "words/train" / name / f"{copy}.flac")
    (tmp_path / "other").mkdir()
    shutil.copy(SPEECH[0], tmp_path / "other")
    for name in ("words", "other"):
        run("convert", name, "-o", f"{name}.h5", "--workers=1", cwd=tmp_path)
    command = [sys.executable, FOLDER / "train.py", "words.h5", "other.h5", "--epochs=60"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=4 * PATIENCE_S)
    samples = spoken_words(2).reshape(8, -1)[[7, 5, 7]].ravel() + faint_noise(9)
    soundfile.write(tmp_path / "said.wav", samples, 16_000)
    encoder = start("encode", tmp_path / "said.wav", *LOSSLESS)
    lines = lines_of(listener(encoder, "--json", "--weights", tmp_path / "weights.npz"))
    assert [line["word"] for line in lines] == ["yes", "stop", "yes"]
