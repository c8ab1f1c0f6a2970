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

    from ..sound import portaudio

    sounddevice = portaudio.load()
    found = portaudio.inputs()
    if not found:
        raise StreamcodeError(
            "there is no input device; is one plugged in, and its server running?"
        )
    for device in found:
        entry = {
            "number": device["index"],
            "name": device["name"],
            "channels": device["max_input_channels"],
            "rate_hz": round(device["default_samplerate"]),
            "default": device["index"] == sounddevice.default.device[0],
        }
        line = "{number:3}  {name}  ({channels} channels, {rate_hz} Hz)".format(**entry)
        click.echo(json.dumps(entry) if as_json else line + "  [default]" * entry["default"])
