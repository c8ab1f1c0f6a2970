"""The keyword spotter: words named in each scene, false alarms, and cost.

A word counts if it alone is named within two seconds of its clip's start. SPEECH and SOUNDS must
be new to the spotter, and all that it names in them counts as a false alarm.

    python -m benchmarks.words.spotter WORDS ROOMS SPEECH SOUNDS [--weights FILE] [-o PICTURE.png]
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
import soundfile

from benchmarks.common.dev_measure import Corpus, show
from benchmarks.common.processes import ANY_PORT, endpoint_of, start
from benchmarks.words.listening import EXAMPLE, Hearing, listen
from benchmarks.words.scenes import LEAD_S, LEVEL, SCENES, SLOT_S, recordings, spoken_part
from benchmarks.words.word_corpus import Words, quiet_room
from streamcode import SAMPLE_RATE_HZ
from streamcode.views import drawing

THRESHOLDS = np.arange(-4, 4.1, 0.25)


def amid_talk(words: Words, talk: np.ndarray) -> np.ndarray:
    """Talk at the words' level, which stops only for the words themselves."""
    slots = np.resize(talk, (2 + len(words.labels), SLOT_S * SAMPLE_RATE_HZ))
    for slot, clip in zip(slots[2:], words.samples, strict=True):
        slot[spoken_part(clip)] = 0
    return slots.ravel()


def cost(words: Words, weights: Path, seconds: int = 30) -> None:
    """That of the listener's process, beside an encoder that runs in real time."""
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        soundfile.write(file.name, words.samples[: seconds + 10].ravel(), SAMPLE_RATE_HZ, "FLOAT")
        encoder = start("encode", file.name, ANY_PORT, "--wait-for=1")
        command = [sys.executable, listen.__file__, endpoint_of(encoder), "--weights", weights]
        with psutil.Popen(command, stdout=subprocess.PIPE) as listener:
            listener.stdout.readline()
            percent = listener.cpu_percent(seconds)
            show("listener", percent_of_a_core=percent, mb=round(listener.memory_info().rss / 1e6))
            listener.stdout.read()
        encoder.wait()


def plot(scenes: dict[str, Hearing], others: dict[str, Hearing], words: Words, path: Path) -> None:
    figure = drawing.new_figure(9, 4, "Missed words against false alarms, as the threshold varies")
    thresholds = [*THRESHOLDS, None]
    missed = {
        name: [100 - heard.percent_named(words.labels, each) for each in thresholds]
        for name, heard in scenes.items()
    }
    for axes, (kind, other) in zip(figure.subplots(1, 2, sharey=True), others.items(), strict=True):
        alarms = [other.named_a_minute(each) for each in thresholds]
        for name, curve in missed.items():
            axes.plot(alarms[:-1], curve[:-1], label=name)
        chosen = [curve[-1] for curve in missed.values()]
        axes.plot([alarms[-1]] * len(chosen), chosen, "ko", label="the default threshold")
        axes.set(xlabel=f"false alarms a minute on {kind}", xlim=(0, 3), ylim=(0, 40))
        axes.grid(color="0.9")
    figure.axes[0].set(ylabel="words missed or named wrongly, %")
    figure.axes[1].legend()
    drawing.save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("words", "rooms", "speech", "sounds"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--weights", type=Path, default=EXAMPLE / "weights.npz")
    parser.add_argument("-o", "--output", type=Path, default=Path("spotter.png"))
    args = parser.parse_args()
    network, words = listen.load(args.weights), Words.read(args.words, "validation").shuffled(0)
    ends_s = [spoken_part(clip).stop / SAMPLE_RATE_HZ for clip in words.samples]

    def score(name: str, samples: np.ndarray, **options: object) -> Hearing:
        heard = Hearing(network, samples, **options)
        right = heard.right(words.labels)
        delays_s = [time_s - LEAD_S - SLOT_S * k - ends_s[k] for k, time_s in right.items()]
        figures = {"median_delay_s": round(np.median(delays_s), 2)}
        show(name, percent=round(heard.percent_named(words.labels), 1), **figures)
        return heard

    played = {scene.name: scene.play(list(words.samples), args.rooms) for scene in SCENES}
    scenes = {name: score(name, samples) for name, samples in played.items()}
    score("desk, frozen", played["desk"], learn=False)
    score("desk, steady rate 0", played["desk"], steady_rate=0)
    speech = Corpus.read(args.speech).samples
    talk = speech * LEVEL / speech.std()
    for below_db in (20, 10):
        second = np.resize(talk, len(played["desk"])) * 10 ** (-below_db / 20)
        score(f"desk, a second talker {below_db} dB below", played["desk"] + second)
    score("quiet, amid talk", played["quiet"] + amid_talk(words, talk))

    sounds = np.concatenate([each * LEVEL / each.std() for each in recordings(args.sounds)])
    others = {
        "everyday sounds": Hearing(network, (sounds + quiet_room(len(sounds))).clip(-1, 1)),
        "read speech": Hearing(network, speech),
    }
    for kind, heard in others.items():
        show(kind, false_alarms_a_minute=round(heard.named_a_minute(), 2))
    plot(scenes, others, words, args.output)
    cost(words, args.weights)


if __name__ == "__main__":
    main()
