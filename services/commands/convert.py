"""`streamcode convert`."""

import json
import logging
from pathlib import Path
from signal import SIGTERM, default_int_handler, signal as set_handler
from typing import Any

import click

from .. import options

log = logging.getLogger(__name__)

_ROLES = ("file", "label", "speaker", "split", "start", "end", "duration")


class _Once(logging.Filter):
    """Lets through what is said of the first file, and not the same again of each other one."""

    def __init__(self) -> None:
        self._told: set[object] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        said = record.msg, tuple(record.args or ())[1:]
        is_new = said not in self._told
        self._told.add(said)
        return is_new


@click.command()
@click.argument("folder", type=Path)
@click.option("-o", "--output", type=Path, required=True, metavar="OUT.h5", help="The dataset.")
@click.option(
    "--labels",
    "tables",
    type=Path,
    multiple=True,
    metavar="TABLE",
    help="A CSV or .xlsx file with the columns file and label, and perhaps speaker, split, start "
    "and end; labels from Audacity or Raven; or a folder of those. Repeat it for more. "
    "By default, a clip's folder is its label.",
)
@click.option(
    "--column",
    "roles",
    type=options.Assignment(_ROLES),
    multiple=True,
    metavar="ROLE=NAME",
    help=f"The name or number of the column for {', '.join(_ROLES)}; or none. Repeat it for more.",
)
@click.option("--encoding", metavar="NAME", help="The table's code page, such as cp1251.")
@click.option("--sheet", metavar="NAME", help="The sheet of an .xlsx table.")
@click.option(
    "--label-level",
    type=click.IntRange(1),
    metavar="N",
    help="Labels are the folders at this level; 1 is directly within FOLDER.",
)
@click.option(
    "--label-pattern",
    metavar="PATTERN",
    help="Take labels, speakers or splits from the files' names: '{label}_{speaker}_{take}'.",
)
@click.option(
    "--speaker-level",
    type=click.IntRange(1),
    metavar="N",
    help="Speakers are the folders at this level.",
)
@click.option(
    "--classes-from", type=Path, metavar="OTHER.h5", help="Keep that dataset's label numbers."
)
@click.option(
    "--make-split",
    type=options.Shares(),
    metavar="80/10/10",
    help="Draw these percentages for train, validation and test, with each speaker in one split. "
    "By default, splits are those of the table, of list files or of folders.",
)
@options.signal
@click.option(
    "--sample-rate",
    type=options.FiniteRange(1, 30_000),
    metavar="HZ",
    help="The rate of a signal whose files state none.",
)
@options.force
@options.model
@options.spike_rate
@options.steady_rate
@options.seed
@click.option(
    "--workers",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="The number of processes.  [default: one for each core]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@options.json_lines
def convert(
    folder: Path,
    output: Path,
    roles: tuple[tuple[str, str], ...],
    signal: bool,
    columns: tuple[str, ...] | None,
    sample_rate: float | None,
    classes_from: Path | None,
    make_split: tuple[float, ...] | None,
    force: bool,
    model: Path | None,
    spike_rate: float | None,
    steady_rate: float | None,
    seed: int,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
    **layout: Any,
) -> None:
    """Turn a folder of labelled clips into a spike dataset.

    The dataset is an HDF5 file in the layout of the Heidelberg spiking datasets. Bad files are
    listed and left out. Run the same command again to resume.

    \b
    Examples:
      streamcode convert words/ -o words.h5
      streamcode convert words/ -o words.h5 --make-split 80/10/10
      streamcode convert digits/ -o digits.h5 --label-pattern '{label}_{speaker}_{take}'
      streamcode convert talks/ --labels marks.xlsx --column label=Word -o talks.h5
      streamcode convert clips/ --labels clips.csv -o clips.h5 --scheduler tcp://127.0.0.1:8786
      streamcode convert motion/ --labels motion.csv --model motion.npz -o motion.h5
    """
    if workers and scheduler:
        raise click.UsageError("give --workers or --scheduler, not both")
    if output.is_dir():
        raise click.UsageError(f"{output}: a dataset is one HDF5 file; name it as OUT.h5")

    from tqdm import tqdm

    from streamcode import SignalShape
    from streamcode.base import check_writable, refuse_overwrite
    from streamcode.datasets import SpikeDataset
    from streamcode.datasets.convert import (
        Conversion,
        Job,
        SignalFiles,
        find_clips,
        shared_speakers,
        trained_on,
        with_drawn_splits,
    )
    from streamcode.encoding import find_model
    from streamcode.formats import DATASET, MODEL, Output, h5py

    from ..workers import checked_address, cluster, local

    h5py()
    set_handler(SIGTERM, default_int_handler)
    destination = Output(output, DATASET, force)
    check_writable(output)
    workforce = cluster(checked_address(scheduler)) if scheduler else local(workers)
    own_model = output.with_suffix(".model.npz") if signal and not model else None
    if own_model and own_model.exists() and not force:
        log.info("Using the model %s again. To train a new one, give --force", model := own_model)
    found = find_model(model or "error") if model or not signal else None
    shape = found.shape if found and isinstance(found.shape, SignalShape) else None
    files = SignalFiles(columns, sample_rate, shape) if signal or shape else None
    if not files and (columns or sample_rate):
        raise click.UsageError("--columns and --sample-rate need --signal; a table takes --column")
    if files and steady_rate is not None:
        raise click.UsageError("--steady-rate is for sound, not for a signal")
    logging.getLogger("streamcode.signals.columns").addFilter(_Once())
    clips, skipped = find_clips(folder, columns=dict(roles), signal=files, **layout)
    classes = SpikeDataset(classes_from).classes if classes_from else []
    if make_split:
        log.info("Drawing splits by speaker, in place of any others")
        clips = with_drawn_splits(clips, make_split, seed)
    refuse_overwrite([output], [*layout["tables"], model, *(folder / clip.name for clip in clips)])
    if not found:
        assert files
        assert own_model
        with Output(own_model, MODEL, force).replacing() as scratch:
            (found := trained_on(folder, clips, files, spike_rate, seed)).write(scratch)
        log.info("Wrote %s. Use it live with: streamcode encode --model %s", own_model, own_model)
    job = Job.of(found, spike_rate, steady_rate, seed, files)
    with (
        workforce as (executor, slots),
        tqdm(total=len(clips), desc="encoding", unit="clip") as bar,
    ):
        done = Conversion(folder, clips, job, skipped, bar.update, classes)
        done.run(destination, executor, slots)
    for line in done.warnings:
        log.warning("Read in part: %s", line)
    for line in done.skipped:
        log.warning("Left out: %s", line)
    counts = f"{done.written} clips ({done.resumed} encoded earlier), {len(done.skipped)} left out"
    code_id = job.model.code_id(job.spike_rate)
    log.info("Wrote %s: %s. Its code is %s", output, counts, code_id)
    if done.splits:
        log.info("Splits: %s", ", ".join(f"{n} in {name!r}" for name, n in done.splits.items()))
    if done.splits and (unsplit := done.written - done.splits.total()):
        log.warning("%d clips are in no split", unsplit)
    if shared := shared_speakers(clips):
        log.warning("%d speakers are in more than one split; --make-split keeps them apart", shared)
    if as_json:
        totals = {"clips": done.written, "seconds": round(done.seconds, 3), "spikes": done.spikes}
        lists = {"resumed": done.resumed, "skipped": done.skipped, "warnings": done.warnings}
        about = {"code_id": code_id, "splits": done.splits}
        click.echo(json.dumps({"event": "summary", **totals, **lists, **about}))
