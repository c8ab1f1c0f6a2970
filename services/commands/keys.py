"""`streamcode keys`."""

from pathlib import Path

import click

from ..terminal import printable


@click.command()
@click.argument("names", metavar="NAME...", nargs=-1, required=True, type=Path)
def keys(names: tuple[Path, ...]) -> None:
    """Make CURVE keys, for publishing beyond this machine.

    Each NAME gets NAME.key, to hand out, and NAME.key_secret, to keep.

    \b
    Examples:
      streamcode keys lab robot
      streamcode encode --mic --publish 'tcp://*:5556' --key lab.key_secret --allow robot.key
      streamcode decode tcp://LAB:5556 --key robot.key_secret --server-key lab.key
    """
    from streamcode.stream import make_keys

    for name in names:
        public, secret = make_keys(name)
        click.echo(printable(f"Wrote {public} and {secret}"))
