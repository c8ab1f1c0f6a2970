"""The spotter, trained on one speaker's first ten takes of each word, and scored on the others.

TAKES holds files named WORD_SPEAKER_NUMBER, as the Free Spoken Digit Dataset does.

    python -m benchmarks.words.own_words TAKES ROOMS SPEECH SOUNDS [--speaker NAME]
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.common.dev_measure import Corpus, show
from benchmarks.words.listening import EXAMPLE, Hearing, listen
from benchmarks.words.scenes import LEVEL, SCENES, recordings
from streamcode import SAMPLE_RATE_HZ, read_audio
from streamcode.audio.reader import find_audio

TRAINING_TAKES = 10


def trained_on(takes: list[tuple[str, Path]]) -> dict:
    with tempfile.TemporaryDirectory() as name:
        for word, path in takes:
            (folder := Path(name, "takes", word)).mkdir(parents=True, exist_ok=True)
            shutil.copy(path, folder)
        command = [sys.executable, EXAMPLE / "train.py", "takes", "-o", "weights.npz"]
        subprocess.run(command, cwd=name, check=True, capture_output=True)
        return listen.load(Path(name, "weights.npz"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("takes", "rooms", "speech", "sounds"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--speaker", action="append")
    args = parser.parse_args()
    sounds = np.concatenate([each * LEVEL / each.std() for each in recordings(args.sounds)])
    others = {"speech": Corpus.read(args.speech).samples, "sounds": sounds.clip(-1, 1)}
    speakers = defaultdict(lambda: ([], []))
    for path in find_audio([args.takes]):
        word, speaker, number = path.stem.split("_")
        speakers[speaker][int(number) >= TRAINING_TAKES].append((word, path))
    for speaker in args.speaker or speakers:
        known, new = speakers[speaker]
        started = time.monotonic()
        network = trained_on(known)
        figures = {"training_s": round(time.monotonic() - started)}
        new = [new[k] for k in np.random.default_rng(0).permutation(len(new))]
        clips = [read_audio(path)[:SAMPLE_RATE_HZ] for _, path in new]
        labels = [network["words"].tolist().index(word) for word, _ in new]
        for scene in SCENES:
            heard = Hearing(network, scene.play(clips, args.rooms))
            figures[scene.name] = round(heard.percent_named(labels), 1)
        for kind, samples in others.items():
            figures[f"{kind}_alarms_a_minute"] = round(
                Hearing(network, samples).named_a_minute(), 1
            )
        show(speaker, **figures)


if __name__ == "__main__":
    main()
