"""`streamcode encode`."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from streamcode.audio import SAMPLE_FORMATS
from streamcode.base import DEFAULT_MAX_DRIFT, DEFAULT_NEURONS, DEFAULT_STREAM
from streamcode.errors import StreamcodeError
from streamcode.spikes import SAMPLE_RATE_HZ

from .. import options, terminal
from ..config import configurable, outranks


@configurable
@click.command()
@click.argument(
    "inputs",
    metavar="[FILE|FOLDER|-]...",
    nargs=-1,
    type=Path,
)
@options.signal
@click.option(
    "--lsl", metavar="NAME", help="Take a signal from this stream of the Lab Streaming Layer."
)
@click.option("--mic", is_flag=True, help="Listen to a microphone.")
@click.option("--device", metavar="NAME", help="The microphone's number, or a part of its name.")
@click.option(
    "--device-channels",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Open only the first N channels of the microphone.",
)
@options.channel
@click.option(
    "--each-channel",
    is_flag=True,
    help="Encode each channel as a separate stream, NAME-1 and so on, with separate files.",
)
@click.option(
    "--block-ms",
    type=click.IntRange(5, 100),
    default=20,
    show_default=True,
    metavar="MS",
    help="Live sound is encoded in blocks this long. Shorter ones cost more processor time.",
)
@click.option(
    "-o",
    "--output",
    type=Path,
    metavar="OUT.spikes",
    help="Record the stream. - is standard output.",
)
@options.split_every
@click.option(
    "--true-times",
    is_flag=True,
    help="Put each audio file at the time that its metadata or its name gives, with gaps between "
    "the files, as for a field recorder's folder. For a signal, keep the start that its file "
    "states.",
)
@click.option(
    "--time-zone",
    type=options.Zone(),
    metavar="ZONE",
    help="With --true-times, the zone of times that state none, such as +01:00 or Europe/Paris.  "
    "[default: UTC]",
)
@options.force
@options.publishing
@click.option(
    "--name",
    type=options.Name(),
    help=f"The name of the stream.  [default: {DEFAULT_STREAM}, or signal]",
)
@click.option(
    "--no-bands",
    is_flag=True,
    help="Do not publish the true bands, which serve only to measure the error.",
)
@click.option(
    "--duration",
    type=options.Length(),
    metavar="S",
    help="Stop after this many seconds of input. 10m and 8h mean minutes and hours.",
)
@options.spike_rate
@options.steady_rate
@options.rule
@options.model
@click.option("--untrained", is_flag=True, help="Start from random weights.")
@click.option(
    "--neurons",
    type=options.NEURONS,
    metavar="N",
    help=f"The number of neurons, with --untrained or --signal.  [default: {DEFAULT_NEURONS}]",
)
@options.shape
@click.option(
    "--probe",
    type=options.Neurons(),
    multiple=True,
    metavar="N,N",
    help="Publish the voltages of these neurons, such as 3,7. The monitor draws them.",
)
@click.option("--freeze", is_flag=True, help="Do not learn.")
@click.option(
    "--max-drift",
    type=options.Bound(),
    default=DEFAULT_MAX_DRIFT,
    show_default=True,
    metavar="R|none",
    help="How far learning may take a neuron's weights from the trained ones, as a share of their "
    "length. With none, it adapts more, but a network trained on its spikes soon fails.",
)
@click.option(
    "--state",
    type=Path,
    metavar="FILE",
    help="Resume learning from this file, and save what is learnt to it.",
)
@click.option(
    "--save-every",
    type=options.SECONDS,
    default=60.0,
    show_default=True,
    metavar="S",
    help="Seconds between saves of the state.",
)
@options.seed
@click.option(
    "--raw-rate",
    type=click.IntRange(1_000, 1_536_000),
    default=SAMPLE_RATE_HZ,
    show_default=True,
    metavar="HZ",
    help="The sample rate of raw PCM on standard input. WAV states its own.",
)
@click.option(
    "--raw-channels",
    type=click.IntRange(1, 1024),
    default=1,
    show_default=True,
    metavar="N",
    help="The number of channels of raw PCM.",
)
@click.option(
    "--raw-format",
    type=click.Choice(SAMPLE_FORMATS),
    default="s16le",
    show_default=True,
    help="The sample format of raw PCM.",
)
@options.reports
def encode(raw_rate: int, raw_channels: int, raw_format: str, **given: Any) -> None:
    """Turn a microphone, files or standard input into spikes.

    \b
    Examples:
      streamcode encode --mic --state learnt.npz
      streamcode encode --mic --steady-rate 0
      streamcode encode --mic --device Array --each-channel
      streamcode encode --mic -o night --split-every 1h
      streamcode encode talk.flac -o talk.spikes
      streamcode encode audiomoth/ --true-times -o pond.spikes
      streamcode encode talk.flac --publish tcp://127.0.0.1:5556 --fast --wait-for 1
      streamcode encode bats.wav --untrained --sample-rate 192000 --low-hz 15000 --frame-ms 1
      arecord -f S16_LE -r 16000 | streamcode encode - -o room.spikes
      streamcode encode ecg.hea --signal --spike-rate 60 -o ecg.spikes
      streamcode encode --lsl Muse --spike-rate 100
    """
    _choose(given, "inputs", "mic", "give audio files or --mic, not both")
    _choose(given, "inputs", "lsl", "give files or --lsl, not both")
    _choose(given, "mic", "lsl", "give --mic or --lsl, not both")
    _choose(given, "model", "untrained", "give --model or --untrained, not both")
    _choose(given, "channel", "each_channel", "give --channel or --each-channel, not both")
    if given.pop("each_channel"):
        given["channel"] = "each"
    if not (given["inputs"] or given["mic"] or given["lsl"]):
        raise click.UsageError("give audio files, a folder, - for standard input, --mic or --lsl")
    for option in ("device", "device_channels"):
        if given[option] and not given["mic"] and not outranks("inputs", option):
            raise click.UsageError(f"--{option.replace('_', '-')} needs --mic")
    is_signal = given.pop("signal") or bool(given["lsl"]) or _has_model_of_signal(given)
    if given["neurons"] and not given["untrained"] and (given["model"] or not is_signal):
        raise click.UsageError("--neurons needs --untrained; a trained model has its own size")
    (_take_signal_options if is_signal else _take_sound_options)(given)
    if given["name"] is None:
        given["name"] = "signal" if is_signal else DEFAULT_STREAM
    if (given["mic"] or given["lsl"]) and given["fast"]:
        source = "a microphone" if given["mic"] else "a live stream"
        raise click.UsageError(f"--fast is for files: {source} cannot wait for subscribers")
    if given["true_times"] and (given["mic"] or given["lsl"] or Path("-") in given["inputs"]):
        raise click.UsageError("--true-times is for files and folders")
    if given["time_zone"] and not given["true_times"]:
        raise click.UsageError("--time-zone needs --true-times")
    if given["split_every"] and not given["output"]:
        raise click.UsageError("--split-every needs -o, with the name of a folder")
    if str(given["output"]) == "-":
        terminal.reserve_stdout()
    if given["publish"] is None and given["output"] is None:
        given["publish"] = options.DEFAULT_ENDPOINT

    from ..encoder.service import run
    from ..encoder.settings import Settings

    raw = {"rate_hz": raw_rate, "channels": raw_channels, "sample_format": raw_format}
    if own_rule := options.own_rule(given["rule"]):
        given["rule"] = "error"
    given["probe"] = sum(given["probe"], ())
    run(Settings(raw=raw, own_rule=own_rule, **given))


def _has_model_of_signal(given: dict[str, Any]) -> bool:
    from streamcode import Model, SignalShape

    files = (path for path in (given["state"], given["model"]) if path and os.path.isfile(path))
    with suppress(StreamcodeError, StopIteration):  # The service tells what is wrong with it.
        return isinstance(Model.load(next(files)).shape, SignalShape)
    return False


def _take_sound_options(given: dict[str, Any]) -> None:
    if given.pop("columns"):
        raise click.UsageError("--columns needs --signal. For a channel of sound, give --channel")
    if (shape := options.take_shape(given)) and not given["untrained"]:
        raise click.UsageError(
            "the filterbank's options need --untrained, as a trained model has its own filterbank. "
            "`streamcode train` takes them too. For the rate of raw input, give --raw-rate"
        )
    given.update(shape=shape, signal=None, frame_ms=None)


def _take_signal_options(given: dict[str, Any]) -> None:
    from ..encoder.settings import SignalOptions

    sample_rate_hz, frame_ms = options.take_signal_shape(given)
    if given["channel"]:
        raise click.UsageError("channels are for sound. Choose a signal's columns with --columns")
    for option in ("mic", "steady_rate", "time_zone", "raw_rate", "raw_channels", "raw_format"):
        if click.get_current_context().get_parameter_source(option) != ParameterSource.DEFAULT:
            raise click.UsageError(f"--{option.replace('_', '-')} is for sound, not for a signal")
    if frame_ms and given["model"]:
        raise click.UsageError("--frame-ms is for an untrained network; a model has its own frames")
    signal = SignalOptions(given.pop("columns"), sample_rate_hz)
    given.update(shape=None, signal=signal, frame_ms=frame_ms)


def _choose(given: dict[str, Any], first: str, second: str, complaint: str) -> None:
    """Of two options that exclude each other, a flag overrides the configuration."""
    if given[first] and given[second]:
        if not outranks(first, second) and not outranks(second, first):
            raise click.UsageError(complaint)
        given[second if outranks(first, second) else first] = None
