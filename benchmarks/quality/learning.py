"""Learning: from random weights, on a new sound, at another level, and after hours of other sound.

python -m benchmarks.quality.learning SPEECH_FOLDER SOUND...
        [--other FOLDER] [--rule NAME] [--hours H]
"""

import argparse
import copy
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.common.dev_measure import HOP, Corpus, code, looped, show
from streamcode import FRAME_RATE_HZ, SAMPLE_RATE_HZ, Decoder, Encoder, Model, read_audio, snr_db
from streamcode.audio.reader import find_audio
from streamcode.encoding.model import SHIPPED
from streamcode_recordings import FOLDER


class Link:
    """An encoder with its decoder."""

    def __init__(self, model: Model, **options: object) -> None:
        self._encoder, self._decoder = Encoder(model, **options), Decoder()

    def hear(self, samples: np.ndarray, last_s: float) -> tuple[float, float]:
        """The SNR and the spike rate over the last seconds."""
        packet, frames = self._encoder.process(samples), round(last_s * FRAME_RATE_HZ)
        estimate, bands = self._decoder.process(packet), packet.bands[: -Decoder.delay_frames]
        spikes = np.count_nonzero(packet.spike_frames >= packet.frames - frames)
        return snr_db(bands[-frames:], estimate[-frames:]), spikes / last_s


def from_untrained(corpus: Corpus, rule: str) -> None:
    """The mean SNR of the files that lie wholly within each minute."""
    _, bands, estimate = code(Encoder(Model.untrained(rule=rule)), corpus.samples)
    by_minute: dict[int, list[float]] = {}
    for start, stop in pairwise(edge // HOP for edge in corpus.edges):
        if (minute := start // (60 * FRAME_RATE_HZ)) == stop // (60 * FRAME_RATE_HZ):
            by_minute.setdefault(minute, []).append(snr_db(bands[start:stop], estimate[start:stop]))
    show("untrained, dB by minute", snr_db=[round(np.mean(each), 1) for each in by_minute.values()])


def at_other_levels(corpus: Corpus, model: Model) -> None:
    """The level jumps after 10 s. Scored are the 20 s that start 5 s later."""
    for level_db in (-30, 12):
        changes = []
        for start in corpus.edges[:-4:3]:
            samples, results = looped(corpus.samples[start:], 35), []
            for factor in (1, 10 ** (level_db / 20)):
                link = Link(model)
                link.hear(samples[: 10 * SAMPLE_RATE_HZ], 1)
                results.append(link.hear(factor * samples[10 * SAMPLE_RATE_HZ :], 20))
            changes.append(
                (results[1][0] - results[0][0], 100 * (results[1][1] / results[0][1] - 1))
            )
        worst_db, worst_percent = np.abs(changes).max(axis=0)
        show(
            "level",
            by_db=level_db,
            worst_db=round(worst_db, 2),
            worst_rate_percent=round(worst_percent),
        )


def on_a_new_sound(name: str, samples: np.ndarray, model: Model) -> None:
    """The 30 s after a minute of it."""
    figures = {}
    for kind, learn in (("learning", True), ("frozen", False)):
        quality, rate = Link(model, learn=learn).hear(looped(samples, 90), 30)
        figures |= {f"{kind}_db": round(quality, 2), f"{kind}_rate": round(rate)}
    show("new sound", sound=name, **figures)


def kept_by_the_bound(folder: Path) -> None:
    """What learning gains over the 30 s after a minute of each of a folder's sounds, on average."""
    sounds = [looped(read_audio(path), 90) for path in find_audio([folder])]
    for name in SHIPPED:
        model = Model.shipped(name)
        frozen, default, free = (
            np.mean([Link(model, **options).hear(samples, 30)[0] for samples in sounds])
            for options in ({"learn": False}, {}, {"max_drift": None})
        )
        gains = {"default_db": round(default - frozen, 2), "no_bound_db": round(free - frozen, 2)}
        show("gain on new sounds", model=name, **gains)


def after_hours(name: str, samples: np.ndarray, hours: float, corpus: Corpus, model: Model) -> None:
    """Seconds 10 to 20 of speech, from ten starting points, against the shipped model's."""
    link, minutes = Link(model), looped(samples, 600)
    for _ in range(round(6 * hours)):
        link.hear(minutes, 1)
    losses = []
    for start in corpus.edges[:-1:3]:
        speech = looped(corpus.samples[start:], 20)
        losses.append(Link(model).hear(speech, 10)[0] - copy.deepcopy(link).hear(speech, 10)[0])
    show(
        "speech after",
        sound=name,
        mean_loss_db=round(np.mean(losses), 2),
        worst_db=round(max(losses), 2),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path)
    parser.add_argument("sounds", type=Path, nargs="+")
    parser.add_argument("--other", type=Path)
    parser.add_argument("--rule", default="error")
    parser.add_argument("--hours", type=float, default=8)
    args = parser.parse_args()
    corpus, model = Corpus.read(args.speech), Model.shipped(args.rule)
    from_untrained(corpus, args.rule)
    at_other_levels(corpus, model)
    sounds = {path.stem: read_audio(path) for path in args.sounds}
    for name, samples in sounds.items():
        on_a_new_sound(name, samples, model)
    if args.other:
        kept_by_the_bound(args.other)
    always = {"silence": np.zeros(1, np.float32), "hum": read_audio(FOLDER / "hum.flac")}
    for name, samples in (always | sounds).items():
        after_hours(name, samples, args.hours, corpus, model)


if __name__ == "__main__":
    main()
