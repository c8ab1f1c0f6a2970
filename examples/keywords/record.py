"""Record takes of your own words for train.py: python record.py lights music -o mine/

It prompts for each take, and cuts it from the microphone when you pause. Earlier takes are kept.
"""

import argparse
import itertools
import re
from collections import deque
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

BLOCK_S = 0.02
BACKGROUND_BLOCKS = 150
OVER_BACKGROUND = 8  # In power: 9 dB.
PAUSE_BLOCKS = 20  # So long a pause ends a take. As much is kept before it.
PHRASE_PAUSE_BLOCKS = 45  # In its stead, for a name of several words.
SHORTEST_BLOCKS, LONGEST_BLOCKS = 7, 90
PATIENCE_BLOCKS = 500


def judged(blocks, rate_hz):
    """Yield each block, and whether it stands out from the last seconds' background."""
    voice = signal.butter(2, (200, 3500), "band", fs=rate_hz, output="sos")
    state, powers = np.zeros((len(voice), 2)), deque(maxlen=BACKGROUND_BLOCKS)
    for block in blocks:
        filtered, state = signal.sosfilt(voice, block, zi=state)
        powers.append(np.square(filtered).mean())
        yield block, powers[-1] > OVER_BACKGROUND * np.percentile(powers, 20) + 1e-9


def next_take(blocks, words=1):
    """The next sound that is as long as the words, with a little of the pause on each side."""
    pause = PHRASE_PAUSE_BLOCKS if words > 1 else PAUSE_BLOCKS
    before, waited = deque(maxlen=PAUSE_BLOCKS), 0
    for block, loud in blocks:
        if not loud:
            before.append(block)
            if (waited := waited + 1) == PATIENCE_BLOCKS:
                print("  Nothing heard yet. Is the microphone muted? --device picks another.")
            continue
        take, marks = [*before, block], [True]
        for block, loud in blocks:
            take.append(block)
            marks.append(loud)
            if not any(marks[-pause:]):
                break
        before.clear()
        if len(marks) - pause > words * LONGEST_BLOCKS:
            print("  That was too long. Say it again.", flush=True)
        elif sum(marks) >= SHORTEST_BLOCKS:
            return np.concatenate(take)
    raise OSError("the microphone has stopped")


def save(take, rate_hz, folder):
    """Under the first number that is free."""
    paths = (folder / f"{number:02}.wav" for number in itertools.count(1))
    soundfile.write(next(path for path in paths if not path.exists()), take, rate_hz)
    if np.abs(take).max() > 0.99:
        print("  That was so loud that it clipped. Move back, or turn the microphone down.")


def record(stream, folders, count):
    rate_hz = round(stream.samplerate)
    samples = (stream.read(round(BLOCK_S * rate_hz))[0][:, 0] for _ in itertools.count())
    blocks = judged(samples, rate_hz)
    print("Stay quiet for a second. Then say each word as you would to the listener.", flush=True)
    for _ in range(round(1 / BLOCK_S)):
        next(blocks)
    for folder in folders:
        for number in range(1, count + 1):
            print(f'Say "{folder.name}" ({number} of {count})', flush=True)
            save(next_take(blocks, len(re.split("[ _-]+", folder.name))), rate_hz, folder)


def word(text):
    if not re.fullmatch(r"[^\W_]([\w '-]*\w)?", text):
        raise argparse.ArgumentTypeError(f"{text!r} will name a folder: use letters and digits")
    return text


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", type=word, nargs="+", metavar="WORD")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--takes", type=int, default=10, help="of each word (default: 10)")
    parser.add_argument("--device", help="its number, or a part of its name")
    args = parser.parse_args()
    if args.takes < 1:
        parser.error("--takes must be 1 or more")
    import sounddevice  # It raises OSError if PortAudio is missing.

    device = int(args.device) if args.device and args.device.isdecimal() else args.device
    folders = [args.output / name for name in args.words]
    try:
        with sounddevice.InputStream(device=device, channels=1, latency=0.2) as stream:
            for folder in folders:
                folder.mkdir(parents=True, exist_ok=True)
            record(stream, folders, args.takes)
    except (sounddevice.PortAudioError, ValueError) as error:
        cause = f"cannot use the microphone: {error}. `streamcode devices` lists those there are"
        raise OSError(cause) from None
    print(f"Done. Now: python {Path(__file__).with_name('train.py')} {args.output} -o weights.npz")


if __name__ == "__main__":
    try:
        main()
    except (OSError, soundfile.LibsndfileError) as error:
        raise SystemExit(f"Error: {error}") from None
    except KeyboardInterrupt:
        raise SystemExit("Stopped. The takes so far are kept.") from None
