"""`streamcode export`."""

from pathlib import Path

import click


@click.command()
@click.argument("recording", metavar="IN.spikes", type=Path)
@click.option(
    "-o",
    "--output",
    type=Path,
    required=True,
    metavar="OUT",
    help="A .npz (Tonic), .csv, .h5 (Heidelberg) or .nwb.",
)
def export(recording: Path, output: Path) -> None:
    """Write a recording's spikes for other tools.

    \b
    Examples:
      streamcode export talk.spikes -o talk.npz
      streamcode export talk.spikes -o talk.nwb
    """
    from streamcode.formats.export import export

    click.echo(f"Wrote {export(recording, output)} spikes to {output}", err=True)
