"""Train the keyword spotter on your own words: python train.py mine/ -o weights.npz

WORDS has a folder of takes for each word. Each OTHER has speech or sounds that are none of the
words. Datasets from `streamcode convert` may stand in for these folders.
"""

import argparse
import collections
from pathlib import Path

import corpus
import files
import listen
import numpy as np
import sounds
import torch
from network import Network, loss_of
from scenes import BINS, Scenes, another_voice
from tqdm import tqdm

import streamcode
import streamcode_recordings

BATCH = 8  # Scenes in one step.
FRESH = 2  # Of those, so many are new. Making a scene takes longer than learning from it.
REMEMBERED = 2000  # The others are drawn from so many recent scenes.
STEPS = 500  # Without --epochs. They take about two minutes.
WORDS_PER_SCENE = 5
THRESHOLD = -0.5  # If there are too few other sounds to choose one on.
ALARMS_PER_MINUTE = 1  # In scenes full of other sounds.
random = np.random.default_rng(0)


def hold_out(items, groups, share):
    """Two lists. The second has this share of the groups, or one of them if there are several."""
    names = random.permutation(sorted(set(groups)))
    held = set(names[: max(round(share * len(names)), len(names) > 1)])
    pairs = list(zip(items, groups, strict=True))
    return [[item for item, group in pairs if (group in held) == side] for side in (False, True)]


def hold_out_takes(takes):
    """A twentieth of many speakers; or else a fifth of each word's takes."""
    if len(set(speakers := [take.speaker for take in takes])) > 400:
        return hold_out(takes, speakers, 0.05)
    words = [[take for take in takes if take.label == k] for k in {t.label for t in takes}]
    sides = [hold_out(word, range(len(word)), 0.2) for word in words]
    return [[take for side in sides for take in side[k]] for k in (0, 1)]


def train(network, scenes, steps, learning_rate):
    """One process makes scenes while this one learns."""
    loader = torch.utils.data.DataLoader(
        scenes, FRESH, sampler=range(steps * FRESH), num_workers=1, collate_fn=list
    )
    optimiser = torch.optim.AdamW(network.train().parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, learning_rate, steps, pct_start=0.1)
    recent = collections.deque(maxlen=REMEMBERED)
    for fresh in tqdm(loader, "training", unit="step", mininterval=2):
        recent.extend(fresh)
        batch = fresh + [recent[k] for k in random.integers(len(recent), size=BATCH - FRESH)]
        varied = [(another_voice(random, inputs), *rest) for inputs, *rest in batch]
        inputs, due, allowed = torch.utils.data.default_collate(varied)
        optimiser.zero_grad()
        loss_of(network(inputs), due, allowed).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 5)
        optimiser.step()
        schedule.step()


def choose_threshold(weights, scenes, minutes=40):
    """The lowest at which scenes without words give few false alarms."""
    count = round(60 * minutes / (BINS * listen.BIN_S))
    inputs = np.concatenate([scenes[index].inputs.T for index in range(count)])
    scores = list(listen.scores(weights, enumerate(inputs)))
    for threshold in np.arange(-2, 8, 0.1):
        if len(list(listen.named(scores, threshold))) <= ALARMS_PER_MINUTE * minutes:
            break
    return round(threshold, 1)


def percent_named(weights, takes, code, room, below_db):
    """The takes are spoken one by one, to the encoder and to the listener's own code."""
    encoder, right = streamcode.Encoder(**code), 0
    for take in takes:
        word = sounds.signal.fftconvolve(take.samples, room / np.linalg.norm(room))
        samples = np.pad(word, streamcode.SAMPLE_RATE_HZ)
        noise = sounds.noise(np.random.default_rng(0), len(samples))
        samples = 0.05 * (samples + noise / noise.std() * 10 ** (-below_db / 20))
        scores = listen.scores(weights, listen.inputs(weights, [encoder.process(samples)]))
        right += [word for word, _ in listen.named(scores, weights["threshold"])] == [take.label]
        encoder.reset()
    return 100 * right / len(takes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", type=Path, metavar="WORDS")
    parser.add_argument("others", type=Path, metavar="OTHER", nargs="*")
    parser.add_argument("-o", "--output", type=Path, default=Path("weights.npz"))
    parser.add_argument("--epochs", type=int, help="how often each take is put into a scene")
    parser.add_argument("--from-scratch", action="store_true", help="not from the shipped weights")
    parser.add_argument(
        "--model", help="the encoder's, as a name or a file (default: the datasets')"
    )
    args = parser.parse_args()
    files.check_output(args.output, args.from_scratch)
    code = files.code_of([args.words, *args.others], args.model)
    code_id = code["model"].code_id(code["spike_rate"])
    words, takes = corpus.read_takes(args.words)
    kept, held = hold_out_takes(takes)
    others = [corpus.read_others(path) for path in args.others]
    others = [hold_out(each, np.arange(len(each)) // 4, 0.1) for each in others]
    bundled = [
        path for path in streamcode_recordings.FOLDER.glob("*.flac") if "word" not in path.name
    ]
    known = [each for each, _ in others] or [list(map(streamcode.read_audio, sorted(bundled)))]
    unknown = [each for _, each in others if each]

    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network = Network(len(words))
    if not args.from_scratch:
        network.start_from(listen.load(listen.WEIGHTS))
    steps = args.epochs * len(kept) // (WORDS_PER_SCENE * FRESH) + 20 if args.epochs else STEPS
    rooms = [sounds.room(random) for _ in range(min(steps // 20 + 1, 400))]
    scenes = Scenes(kept, known, rooms=rooms, **code)
    train(network, scenes, steps, 0.006 if args.from_scratch else 0.001)

    weights = network.arrays() | {"words": words, "code_id": code_id, "threshold": THRESHOLD}
    if sum(len(each) for kind in unknown for each in kind) > 60 * streamcode.SAMPLE_RATE_HZ:
        scenes = Scenes(held, unknown, rooms=rooms, word_share=0, seed=1, **code)
        weights["threshold"] = choose_threshold(weights, scenes)
    files.save(args.output, weights)
    quiet = percent_named(weights, held, code, np.ones(1), 45)
    noisy = percent_named(weights, held, code, sounds.room(random), 20)
    print(f"Of {len(held)} held-out takes, it names {quiet:.0f}% in quiet", end=" ")
    print(f"and {noisy:.0f}% in a noisy room. The threshold is {weights['threshold']}.")


if __name__ == "__main__":
    try:
        main()
    except (streamcode.StreamcodeError, OSError) as error:
        raise SystemExit(f"Error: {error}") from None
    except KeyboardInterrupt:
        raise SystemExit(130) from None
