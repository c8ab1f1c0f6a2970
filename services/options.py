"""Options that several commands share."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path
from typing import Any

import click

from streamcode.base import (
    DEFAULT_SPIKE_RATE,
    MAX_NAME_LENGTH,
    MAX_NEURONS,
    MAX_SPIKE_RATE,
    MIN_SPIKE_RATE,
    is_name,
)
from streamcode.encoding import RULES
from streamcode.errors import SettingError
from streamcode.spikes import DEFAULT_SHAPE, FilterbankShape


class FiniteRange(click.FloatRange):
    """click's own range lets through NaN, infinity, and times that are too long to count."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not abs(number) <= 1e12:
            self.fail(f"{value} is not a finite number of at most 1e12.", param, ctx)
        return number


class Bound(click.ParamType):
    """A number from 0 up, or the word none, which is infinity."""

    name = "bound"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        with suppress(ValueError):
            if (number := math.inf if str(value).lower() == "none" else float(value)) >= 0:
                return number
        self.fail(f"give a number from 0 up, or none, not {value!r}.", param, ctx)


class Shares(click.ParamType):
    name = "shares"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        with suppress(ValueError):
            shares = tuple(map(float, value.split("/")))
            if len(shares) == 3 and min(shares) >= 0 and math.isclose(sum(shares), 100):
                return shares
        self.fail("give three percentages that add up to 100, such as 80/10/10.", param, ctx)


class Assignment(click.ParamType):
    """KEY=VALUE, for one of some keys."""

    name = "assignment"

    def __init__(self, keys: tuple[str, ...]) -> None:
        self._keys = keys

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        key, _, text = value.partition("=")
        if key not in self._keys or not text:
            self.fail(f"give one of {', '.join(self._keys)}, then = and a value.", param, ctx)
        return key, text


class Neurons(click.ParamType):
    """Numbers and ranges, such as 3,7,10-12."""

    name = "neurons"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, tuple):
            return value
        spans = [re.fullmatch(r" *(\d{1,4})(?:-(\d{1,4}))? *", part) for part in value.split(",")]
        ranges = [range(int(span[1]), int(span[2] or span[1]) + 1) for span in spans if span]
        if not all(spans) or not all(ranges):
            self.fail(f"give numbers of neurons, such as 3,7 or 0-9, not {value!r}.", param, ctx)
        return tuple(neuron for each in ranges for neuron in each)


class Moment(click.ParamType):
    """Seconds from a recording's start, a time of day, or a date and a time."""

    name = "moment"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        with suppress(ValueError):
            if ":" not in value and not re.match(r"\d{4}-", value):
                return FiniteRange(0).convert(float(value), param, ctx)
            if re.match(r"\d\d?:", value):
                return time.fromisoformat(re.sub(r"^\d:", r"0\g<0>", value))
            return datetime.fromisoformat(value)
        forms = "seconds, a time of day such as 23:30, or a date and time such as 2026-03-01T23:30"
        self.fail(f"give {forms}, not {value!r}.", param, ctx)


class Length(click.ParamType):
    """Seconds, or a number with one of the units s, m, h and d."""

    name = "length"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number, unit = re.fullmatch(r"(?s)(.*?) ?(s|m|min|h|d|)", str(value)).groups()  # type: ignore[union-attr]
        with suppress(ValueError):
            seconds = float(number) * {"m": 60, "min": 60, "h": 3600, "d": 86_400}.get(unit, 1)
            return SECONDS.convert(seconds, param, ctx)
        self.fail(f"give seconds, or a length such as 10m or 8h, not {value!r}.", param, ctx)


class Zone(click.ParamType):
    """An offset from UTC, or the name of a time zone."""

    name = "zone"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from zoneinfo import ZoneInfo

        from streamcode.audio import parse_offset

        if not isinstance(value, str):
            return value
        with suppress(ValueError, LookupError, OSError):
            offset = value.removeprefix("UTC") or "+0"
            return parse_offset(offset) if offset[0] in "+-" else ZoneInfo(value)
        self.fail(f"give an offset such as +01:00, or a known zone, not {value!r}.", param, ctx)


class Rule(click.Choice):
    """One of our rules, or the place of a user's own, which `own_rule` then imports."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if ":" in value else super().convert(value, param, ctx)


class Name(click.ParamType):
    name = "name"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not is_name(value):
            self.fail(f"give up to {MAX_NAME_LENGTH} printable characters.", param, ctx)
        return value


Decorator = Callable[[Any], Any]


def _together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"
NEURONS = click.IntRange(1, MAX_NEURONS)
SPIKE_RATE = FiniteRange(MIN_SPIKE_RATE, MAX_SPIKE_RATE)
SECONDS = FiniteRange(0, min_open=True)

seed = click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    default=0,
    metavar="N",
    help="Seed for random weights and noise.",
)
spike_rate = click.option(
    "--spike-rate",
    type=SPIKE_RATE,
    metavar="PER_S",
    help="The mean number of spikes per second on speech or a signal, from all neurons together. "
    "Sound needs at least 10.  "
    f"[default: {DEFAULT_SPIKE_RATE:g}; for a signal, its model's, or one for eight samples]",
)
steady_rate = click.option(
    "--steady-rate",
    type=FiniteRange(0, MAX_SPIKE_RATE),
    metavar="PER_S",
    help="The most spikes per second that steady sound, such as a fan, may get. With 0, an empty "
    "room gives no spikes.  [default: a quarter of --spike-rate]",
)
force = click.option(
    "--force", is_flag=True, help="Overwrite any file at the output's path, without a backup."
)
channel = click.option(
    "--channel",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Use only this channel of the audio, counted from 1.  [default: the mean of all]",
)
json_lines = click.option(
    "--json", "as_json", is_flag=True, help="Print JSON lines on stdout; the last is a summary."
)
model = click.option(
    "--model",
    type=Path,
    metavar="FILE",
    help="A model or state file, or a shipped model: error, paper, dale, small, large or voice.",
)
rule = click.option(
    "--rule",
    type=Rule(RULES),
    metavar=f"{'|'.join(RULES)}|FILE.py:CLASS",
    help="The learning rule: one of ours, or your own subclass of streamcode.LearningRule.  "
    "[default: error]",
)
reference = click.option(
    "--reference",
    type=Path,
    multiple=True,
    metavar="FILE",
    help="Score against the file or folder that was encoded. Repeat it for more.",
)
_SAMPLE_RATE = "Sound is resampled to this. For a signal: its rate, if its file does not state it."
_SHAPE_OPTIONS = {
    "band_count": ("--band-count", "N", "The number of mel bands, from 8 to 128."),
    "low_hz": ("--low-hz", "HZ", "The lower edge of the lowest band."),
    "high_hz": ("--high-hz", "HZ", "The upper edge of the highest band."),
    "sample_rate_hz": ("--sample-rate", "HZ", _SAMPLE_RATE),
    "window_ms": ("--window-ms", "MS", "The length of the analysis window."),
    "frame_ms": ("--frame-ms", "MS", "The time from one frame to the next: for sound, 1 to 20."),
}


def _shape_option(field: str, flag: str, metavar: str, text: str) -> Decorator:
    usual = getattr(DEFAULT_SHAPE, field)
    shown = "95% of half the sample rate" if field == "high_hz" else f"{usual:g}"
    text = f"{text}  [default: {shown}]"
    kind = int if field == "band_count" else float
    return click.option(flag, field, type=kind, metavar=metavar, help=text)


def own_rule(rule: str | None) -> type | None:
    """Return the class that --rule names, unless it names one of our rules."""
    if rule is None or rule in RULES:
        return None
    from streamcode.encoding import find_rule

    return find_rule(rule)


def take_shape(given: dict[str, Any]) -> FilterbankShape | None:
    """Take the filterbank's options out of `given`. Return its shape, if any of them is set."""
    values = {field: given.pop(field) for field in _SHAPE_OPTIONS}
    chosen = {field: value for field, value in values.items() if value is not None}
    if not chosen:
        return None
    from streamcode.spikes import mel_weights

    try:
        mel_weights(chosen_shape := FilterbankShape(**chosen))
    except SettingError as error:
        text = str(error)
        for field, (flag, *_) in _SHAPE_OPTIONS.items():
            text = text.replace(field, flag)
        raise click.UsageError(text) from error
    return chosen_shape


def take_signal_shape(given: dict[str, Any]) -> tuple[float | None, float | None]:
    """Take the filterbank's options out of `given`. Return a signal's rate and its frame_ms."""
    taken = given.pop("sample_rate_hz"), given.pop("frame_ms")
    for field, (flag, *_) in _SHAPE_OPTIONS.items():
        if given.pop(field, None) is not None:
            raise click.UsageError(f"{flag} is for sound, as a signal passes no filterbank")
    return taken


shape = _together(*(_shape_option(field, *each) for field, each in _SHAPE_OPTIONS.items()))
reports = _together(
    json_lines,
    click.option(
        "--report-every",
        type=SECONDS,
        default=1.0,
        show_default=True,
        metavar="S",
        help="Seconds of sound between lines of progress.",
    ),
)
publishing = _together(
    click.option(
        "--publish",
        metavar="ENDPOINT",
        help=f"Where to publish. The default is {DEFAULT_ENDPOINT}, but `encode -o` publishes "
        "only if you give this option.",
    ),
    click.option(
        "--wait-for",
        type=click.IntRange(0),
        default=0,
        metavar="N",
        help="Start when N subscribers have connected.",
    ),
    click.option(
        "--fast",
        is_flag=True,
        help="Run faster than real time, but wait for slow subscribers, so that none loses spikes.",
    ),
    click.option(
        "--key",
        type=Path,
        metavar="FILE",
        help="Encrypt the stream with CURVE, using this .key_secret file.",
    ),
    click.option(
        "--allow",
        type=Path,
        multiple=True,
        metavar="PATH",
        help="Admit the client of this .key file, or those of a folder. Repeat it for more.",
    ),
    click.option(
        "--insecure", is_flag=True, help="Allow publishing to other machines without encryption."
    ),
)
stream = click.option(
    "--stream", type=Name(), metavar="NAME", help="The stream to use, if there are several."
)
client_keys = _together(
    click.option(
        "--key",
        type=Path,
        metavar="FILE",
        help="For an encrypted stream: this client's .key_secret file.",
    ),
    click.option(
        "--server-key",
        type=Path,
        metavar="FILE",
        help="For an encrypted stream: the encoder's .key file.",
    ),
)
compact = click.option(
    "--compact", is_flag=True, help="Receive the compact stream, which suits a thin link."
)
start = click.option(
    "--start",
    type=Moment(),
    metavar="S|TIME",
    help="Start this many seconds into the recording, or at a time of the wall clock, such as "
    "23:30 or 2026-03-01T23:30.",
)
duration = click.option(
    "--duration",
    type=Length(),
    metavar="S",
    help="Take only this many seconds of the recording. 10m and 8h mean minutes and hours.",
)
split_every = click.option(
    "--split-every",
    type=Length(),
    metavar="S",
    help="Record into the folder that -o names, and start a new file after each S seconds. "
    "10m and 1h mean minutes and hours.",
)
signal = _together(
    click.option(
        "--signal",
        is_flag=True,
        help="The input is a signal other than sound, in CSV, NPY, WFDB, EDF, BDF, BrainVision, "
        "WAV or FLAC.",
    ),
    click.option(
        "--columns",
        type=lambda text: tuple(each.strip() for each in text.split(",")),
        metavar="A,B",
        help="A signal's columns to use, by name or by number from 1.  [default: all that fit]",
    ),
)
