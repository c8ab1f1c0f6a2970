"""`streamcode train`."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

import click

from streamcode.base import DEFAULT_NEURONS

from .. import options, terminal

log = logging.getLogger(__name__)


@click.command()
@click.argument("audio", metavar="FOLDER|FILE...", nargs=-1, required=True, type=Path)
@click.option(
    "-o",
    "--output",
    type=Path,
    default="model.npz",
    show_default=True,
    metavar="FILE",
    help="The model to write.",
)
@options.rule
@click.option(
    "--neurons",
    type=options.NEURONS,
    default=DEFAULT_NEURONS,
    show_default=True,
    metavar="N",
    help="The number of neurons.",
)
@click.option(
    "--spike-rate",
    "spike_rates",
    type=options.SPIKE_RATE,
    multiple=True,
    metavar="PER_S",
    help="A rate to tune weights for; repeat it for more. The model also runs at other rates.  "
    "[default: 50, 100, 200, 400, 800, 1600; for a signal, one spike for eight samples]",
)
@options.signal
@options.shape
@options.force
@options.seed
def train(
    audio: tuple[Path, ...],
    output: Path,
    rule: str | None,
    neurons: int,
    spike_rates: tuple[float, ...],
    force: bool,
    seed: int,
    **given: Any,
) -> None:
    """Train a model on audio, or on another signal.

    \b
    Examples:
      streamcode train speech/ -o speech.npz
      streamcode train birds/ -o birds.npz --neurons 400 --spike-rate 800
      streamcode train birds/ -o birds.npz --sample-rate 32000 --low-hz 1000 --band-count 48
      streamcode train ecg/ -o ecg.npz --signal --spike-rate 60
    """
    from tqdm import tqdm

    from streamcode import train as train_model
    from streamcode.base import check_writable, refuse_overwrite
    from streamcode.formats import MODEL, Output

    inputs, files, shaping = (_signals if given.pop("signal") else _sounds)(audio, given)
    refuse_overwrite([output], files)
    destination = Output(output, MODEL, force, terminal.inputs_are_intact)
    check_writable(output)
    with tqdm(desc="training", unit="frame", unit_scale=True, mininterval=0.5) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        model = train_model(
            tqdm(inputs, desc="reading", unit="file", leave=False),
            rule=options.own_rule(rule) or rule or "error",
            neurons=neurons,
            spike_rates=spike_rates or None,
            **shaping,
            seed=seed,
            progress=show,
            scratch=output.resolve().parent,
        )
    with destination.replacing() as scratch:
        model.write(scratch)
    log.info("Wrote %s. Use it with: streamcode encode --model %s", output, output)


_Inputs = tuple[list[Any], list[Path], dict[str, Any]]
"""What to train on, every file that is read for it, and the arguments that give the shape."""


def _sounds(names: tuple[Path, ...], given: dict[str, Any]) -> _Inputs:
    from streamcode.audio import find_audio

    if given["columns"]:
        raise click.UsageError("--columns needs --signal")
    shape, files = options.take_shape(given), find_audio(names)
    return files, files, {"shape": shape}


def _signals(names: tuple[Path, ...], given: dict[str, Any]) -> _Inputs:
    from streamcode.encoding import unscaled_shape
    from streamcode.signals import find_signals, open_signal

    rate_hz, frame_ms = options.take_signal_shape(given)
    open_one = partial(open_signal, columns=given["columns"], sample_rate_hz=rate_hz)
    first, *others = find_signals(names)
    signals = [open_one(first)]
    signals += [open_one(path, expected=unscaled_shape(signals[0])) for path in others]
    return signals, [path for each in signals for path in each.files], {"frame_ms": frame_ms}
