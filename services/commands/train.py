"""`streamcode train`."""

import logging
from pathlib import Path
from typing import Any

import click

from streamcode.base import DEFAULT_NEURONS
from streamcode.spikes import DEFAULT_SHAPE

from .. import options, terminal

log = logging.getLogger(__name__)


@click.command()
@click.argument("audio", metavar="FOLDER...", nargs=-1, required=True, type=Path)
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
    default=(50, 100, 200, 400, 800, 1600),
    show_default=True,
    metavar="PER_S",
    help="A rate to tune weights for; repeat it for more. The model also runs at other rates.",
)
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
    """Train a model on folders or files of audio.

    \b
    Examples:
      streamcode train speech/ -o speech.npz
      streamcode train birds/ -o birds.npz --neurons 400 --spike-rate 800
      streamcode train birds/ -o birds.npz --sample-rate 32000 --low-hz 1000 --band-count 48
    """
    from tqdm import tqdm

    from streamcode import train as train_model
    from streamcode.audio import find_audio
    from streamcode.base import check_writable, refuse_overwrite
    from streamcode.formats import MODEL, Output

    shape, files = options.take_shape(given) or DEFAULT_SHAPE, find_audio(audio)
    refuse_overwrite([output], files)
    destination = Output(output, MODEL, force, terminal.inputs_are_intact)
    check_writable(output)
    with tqdm(desc="training", unit="frame", unit_scale=True, mininterval=0.5) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        model = train_model(
            tqdm(files, desc="reading", unit="file", leave=False),
            rule=options.own_rule(rule) or rule or "error",
            neurons=neurons,
            spike_rates=spike_rates,
            shape=shape,
            seed=seed,
            progress=show,
            scratch=output.resolve().parent,
        )
    with destination.replacing() as scratch:
        model.write(scratch)
    log.info("Wrote %s. Use it with: streamcode encode --model %s", output, output)
