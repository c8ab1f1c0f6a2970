"""`streamcode reproduce`."""

import importlib
import json
from pathlib import Path

import click

from streamcode.experiments import FIGURES

from .. import options, terminal


@click.command()
@click.argument("figures", nargs=-1, type=click.Choice(FIGURES))
@click.option("-o", "--output", type=Path, default="figures", show_default=True, metavar="FOLDER")
@click.option(
    "--audio", type=Path, metavar="FOLDER", help="Speech for fig5 and fig6.  [default: bundled]"
)
@options.force
@options.seed
@options.json_lines
def reproduce(
    figures: tuple[str, ...],
    output: Path,
    audio: Path | None,
    force: bool,
    seed: int,
    as_json: bool,
) -> None:
    """Run the paper's experiments, draw its figures and check its claims.

    Without a name, all are run. A claim that does not hold is a result, not a failure.

    \b
    Examples:
      streamcode reproduce fig2 -o figures
      streamcode reproduce --audio speech/ --json
    """
    from streamcode.errors import require

    require("matplotlib", extra="plot", purpose="drawing")
    from tqdm import tqdm

    from streamcode.base.storage import writing
    from streamcode.experiments.outcome import Setup
    from streamcode.experiments.speech import read_speech
    from streamcode.formats.kinds import PICTURE
    from streamcode.formats.outputs import Output
    from streamcode.views.drawing import check_picture_path, save
    from streamcode_recordings import SPEECH

    paths = {name: output / f"{name}.png" for name in figures or FIGURES}
    if audio:
        read_speech((audio,))  # A bad folder is refused before any long run.
    with writing(output):
        output.mkdir(parents=True, exist_ok=True)
    for path in paths.values():
        check_picture_path(path)
    values, verdicts = {}, []
    for name, path in paths.items():
        experiment = importlib.import_module(f"streamcode.experiments.{name}")
        with tqdm(total=100, desc=name, bar_format="{l_bar}{bar}| {elapsed}") as bar:

            def advance(part: float, bar: tqdm = bar) -> None:
                bar.update(min(100 * part, 100 - bar.n))

            outcome = experiment.run(Setup(seed, (audio,) if audio else SPEECH, progress=advance))
            save(outcome.draw(), Output(path, PICTURE, force, terminal.inputs_are_sound))
        values[name] = outcome.values
        for key, (text, measured, holds) in outcome.claims.items():
            verdicts.append(bool(holds))
            line = f"{name}  {'holds' if holds else 'DOES NOT HOLD':13}  {text}: {measured}"
            entry = {"figure": name, "name": key, "claim": text, "measured": measured}
            click.echo(
                json.dumps({"event": "claim", **entry, "holds": bool(holds)}) if as_json else line
            )
    counts = {"claims": len(verdicts), "holding": sum(verdicts)}
    if as_json:
        click.echo(json.dumps({"event": "summary", **counts, **values.get("fig2", {}), **values}))
    else:
        click.echo(
            "{holding} of {claims} claims hold.".format(**counts)
            + terminal.printable(f" See {output}")
        )
