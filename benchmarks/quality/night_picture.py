"""The manual's night, which is made of noise and the bundled recordings, and its picture.

python -m benchmarks.quality.night_picture NEW_FOLDER
"""

import argparse
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.common.long_recording import START_UNIX_US
from streamcode import SAMPLE_RATE_HZ, Encoder, read_audio
from streamcode.formats import Recorder
from streamcode_recordings import FOLDER

MINUTE = 60 * SAMPLE_RATE_HZ
SOUNDS = {
    41: ("speech-0870", 0.3),
    97: ("word-stop", 0.1),
    252: ("melody", 0.03),
    253: ("word-no", 0.3),
    431: ("chirps", 0.01),
    447: ("chirps", 0.02),
    466: ("speech-0920", 0.5),
}
"""The minute from 22:00 in which a recording is played, and its gain."""
FAN, UNPLUGGED, MINUTES = range(150, 215), range(320, 345), 480


def minute_of_sound(minute: int, random: np.random.Generator) -> np.ndarray:
    samples = lfilter([1e-4], [1, -0.95], random.standard_normal(MINUTE))
    if minute in FAN:
        samples += lfilter([1e-3], [1, -0.8], random.standard_normal(MINUTE))
    if minute in SOUNDS:
        name, gain = SOUNDS[minute]
        sound = gain * read_audio(FOLDER / f"{name}.flac")
        samples[random.integers(MINUTE - len(sound)) :][: len(sound)] += sound
    return samples.astype(np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new folder for the recording")
    folder = parser.parse_args().folder
    folder.mkdir()
    encoder, random = Encoder(), np.random.default_rng(0)
    options = {"stream": "audio", "split_every": 3600, "true_times": True}
    with Recorder(folder, **options, **encoder.about) as recorder:
        for minute in range(MINUTES):
            if minute in UNPLUGGED:
                packet = encoder.skip(encoder.shape.frames_in(60))
            else:
                packet = encoder.process(minute_of_sound(minute, random))
            recorder.write(replace(packet, heard_unix_us=START_UNIX_US + packet.end_us))
    plot = ["plot", str(folder), "--duration", "8h", "-o", "docs/images/night.png"]
    command = [sys.executable, "-m", "streamcode_services", *plot]
    subprocess.run(command, check=True, env=os.environ | {"TZ": "UTC"})


if __name__ == "__main__":
    main()
