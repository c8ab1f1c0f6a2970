"""`streamcode train`."""

import logging
from pathlib import Path

import click

from streamcode.base.units import BANDS, DEFAULT_NEURONS
from streamcode.rules import RULES

from .. import options, terminal

log = logging.getLogger(__name__)


@click.command()
@click.argument("audio", metavar="FOLDER...", nargs=-1, required=True, type=Path)
@click.option("-o", "--output", type=Path, default="model.npz", show_default=True, metavar="FILE")
@click.option("--rule", type=click.Choice(RULES), default="error", show_default=True)
@click.option("--neurons", type=options.NEURONS, default=DEFAULT_NEURONS, show_default=True)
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
@options.force
@options.seed
def train(
    audio: tuple[Path, ...],
    output: Path,
    rule: str,
    neurons: int,
    spike_rates: tuple[float, ...],
    force: bool,
    seed: int,
) -> None:
    """Train a model on folders or files of audio.

    \b
    Examples:
      streamcode train speech/ -o speech.npz
      streamcode train birds/ -o birds.npz --neurons 400 --spike-rate 800
    """
    import numpy as np
    from tqdm import tqdm

    from streamcode import training
    from streamcode.audio.reader import find_audio, read_blocks
    from streamcode.base.spool import Spool
    from streamcode.base.storage import check_writable, refuse_overwrite
    from streamcode.formats.kinds import MODEL
    from streamcode.formats.outputs import Output
    from streamcode.frontend.filterbank import Filterbank

    files = find_audio(audio)
    refuse_overwrite([output], files)
    destination = Output(output, MODEL, force, terminal.inputs_are_sound)
    check_writable(output)
    with Spool(output, np.float32, (BANDS,)) as spool:
        recordings = []
        for path in tqdm(files, desc="reading", unit="file"):
            filterbank, start = Filterbank(), len(spool)
            for block in read_blocks(path):
                spool.append(filterbank.process(block))
            if len(spool) > start:
                recordings.append(training.Spooled(spool, range(start, len(spool))))
        with tqdm(desc="training", unit="frame", unit_scale=True, mininterval=0.5) as bar:

            def show(done: int, total: int) -> None:
                bar.total = total
                bar.update(done - bar.n)

            model = training.train(
                recordings,
                rule=rule,
                neurons=neurons,
                spike_rates=spike_rates,
                seed=seed,
                progress=show,
            )
    with destination.replacing() as scratch:
        model.write(scratch)
    log.info("Wrote %s. Use it with: streamcode encode --model %s", output, output)
