"""`streamcode reproduce`."""

import json
import math
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamcode.experiments import FIGURES

from .. import options, terminal

if TYPE_CHECKING:
    from streamcode.experiments import Tally

_DRAWING_PERCENT = 10


@click.command()
@click.argument("figures", nargs=-1, type=click.Choice(FIGURES))
@click.option("-o", "--output", type=Path, default="figures", show_default=True, metavar="FOLDER")
@click.option(
    "--audio", type=Path, metavar="FOLDER", help="Speech for fig5 and fig6.  [default: bundled]"
)
@options.force
@options.seed
@click.option(
    "--seeds",
    "seed_count",
    type=click.IntRange(1, 1000),
    default=1,
    metavar="N",
    help="Judge each claim on N seeds, from --seed on. The first is drawn.",
)
@options.json_lines
def reproduce(
    figures: tuple[str, ...],
    output: Path,
    audio: Path | None,
    force: bool,
    seed: int,
    seed_count: int,
    as_json: bool,
) -> None:
    """Draw the paper's figures and check its claims.

    Without a name, all are run. Each claim is also judged on a control that lacks its cause, and
    counts only if it holds and its control does not. A claim that does not count is a result, not
    a failure.

    \b
    Examples:
      streamcode reproduce fig2 -o figures
      streamcode reproduce --audio speech/ --seeds 5 --json
    """
    from streamcode.errors import require

    require("matplotlib", extra="plot", purpose="drawing")
    from tqdm import tqdm

    from streamcode.base import writing
    from streamcode.experiments import read_speech, run_figures
    from streamcode.formats import PICTURE, Output
    from streamcode.views import check_picture_path, save
    from streamcode_recordings import SPEECH

    paths = {name: output / f"{name}.png" for name in figures or FIGURES}
    if audio:
        read_speech((audio,))  # A bad folder is refused before any long run.
    with writing(output):
        output.mkdir(parents=True, exist_ok=True)
    for path in paths.values():
        check_picture_path(path)
    seeds, values = range(seed, seed + seed_count), {}
    tallies: list[Tally] = []

    def advance(part: float, percent: float = 100 - _DRAWING_PERCENT) -> None:
        with bar.get_lock():
            bar.update(min(percent * part, 100 - bar.n))

    with (
        tqdm(total=100, bar_format="{l_bar}{bar}| {elapsed}") as bar,
        closing(run_figures(list(paths), seeds, (audio,) if audio else SPEECH, advance)) as results,
    ):
        for figure, first, by_name in results:
            save(first.draw(), Output(paths[figure], PICTURE, force, terminal.inputs_are_intact))
            advance(1 / len(paths), _DRAWING_PERCENT)
            values[figure] = first.values
            tallies += by_name.values()
            lines = (_json_lines if as_json else _text_lines)(figure, by_name, seeds)
            with bar.external_write_mode():
                click.echo("\n".join(lines))
    totals = _totals(tallies) | {"seeds": seed_count}
    if as_json:
        click.echo(_json({"event": "summary", **totals, **values.get("fig2", {}), **values}))
    else:
        click.echo(_text_summary(totals) + terminal.printable(f" See {output}"))


def _totals(tallies: list["Tally"]) -> dict[str, int]:
    apart = [each for each in tallies if each.claims[0].control is None]
    return {
        "claims": len(tallies),
        "holding": sum(each.enough(each.holds_on) for each in tallies),
        "with_control": len(tallies) - len(apart),
        "counting": sum(each.enough(each.counts_on) for each in tallies),
        "without_control": len(apart),
        "holding_without_control": sum(each.enough(each.holds_on) for each in apart),
    }


def _text_summary(totals: dict[str, int]) -> str:
    text = "{counting} of {with_control} claims count"
    text += " on at least four in five of {seeds} seeds." if totals["seeds"] > 1 else "."
    if totals["without_control"]:
        text += " Without a control: {holding_without_control} of {without_control} hold."
    return text.format(**totals)


def _text_lines(figure: str, tallies: dict[str, "Tally"], seeds: range) -> list[str]:
    lines = []
    for tally in tallies.values():
        claim = tally.claims[0]
        if len(seeds) > 1:
            verb, on = ("counts", tally.counts_on) if claim.control else ("holds", tally.holds_on)
            verdict = f"{verb if tally.enough(on) else verb.upper()} on {on}/{len(seeds)}"
            measured = "{median:.3g}, from {min:.3g} to {max:.3g}".format(**tally.spread)
            control = f"holds on {tally.control_holds_on}/{len(seeds)}"
        else:
            verdict = "counts" if claim.counts else "HOLLOW" if claim.control_holds else "holds"
            verdict, measured = verdict if claim.holds else "DOES NOT HOLD", claim.measured
            control = "holds" if claim.control_holds else "does not hold"
            control += f": {claim.control_measured}"
        control = f"control, {claim.control}, {control}" if claim.control else "it has no control"
        lines += [f"{figure:4}  {verdict:13}  {claim.text}: {measured}", f"{'':21}{control}"]
    return lines


def _json_lines(figure: str, tallies: dict[str, "Tally"], seeds: range) -> list[str]:
    lines = []
    for name, tally in tallies.items():
        about = {"figure": figure, "name": name, "claim": tally.claims[0].text}
        for seed, claim in zip(seeds, tally.claims, strict=True):
            verdicts = claim._asdict() | {"counts": claim.counts, "seed": seed}
            del verdicts["text"]
            lines.append({"event": "claim", **about, **verdicts})
        if len(seeds) > 1:
            control = {"control": tally.claims[0].control, "seeds": len(seeds)}
            ons = {
                key: getattr(tally, key) for key in ("holds_on", "control_holds_on", "counts_on")
            }
            lines.append({"event": "spread", **about, **control, **ons, **tally.spread})
    return [_json(line) for line in lines]


def _json(entry: dict[str, Any]) -> str:
    """A measure that could not be taken is null, as JSON has no NaN."""

    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: finite(each) for key, each in value.items()}
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(finite(entry))
