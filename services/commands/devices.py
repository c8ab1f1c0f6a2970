"""`streamcode devices`."""

import json

import click


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print a JSON line for each.")
def devices(as_json: bool) -> None:
    """List the microphones.

    \b
    Examples:
      streamcode devices
      streamcode encode --mic --device USB
    """
    from streamcode.errors import StreamcodeError

    from ..sound.choosing import microphones
    from ..terminal import printable

    if not (found := microphones()):
        raise StreamcodeError(
            "there is no input device; is one plugged in, and its server running?"
        )
    for entry in found:
        line = "{number:3}  {name}  ({channels} channels, {rate_hz} Hz, {through})".format(**entry)
        click.echo(
            json.dumps(entry) if as_json else printable(line) + "  [default]" * entry["default"]
        )
