"""Write docs/reference.md from the docstrings. With --check, fail if that page is out of date."""

import sys
import textwrap
from pathlib import Path

import griffe

import streamcode

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs/reference.md"
SECTIONS = {
    "Receiving spikes": "subscribe stream.receive.subscriber.Subscription read_spikes "
    "formats.spikes.Recording read_clock formats.anchors.Clock Packet Block",
    "Working with spikes": "windows Window decoded_bands spread_events spike_trains "
    "preferred_frequencies frequency_order find_changes Change",
    "Encoding": "Encoder ArrayEncoder encode_clip Model train FilterbankShape",
    "Signals other than sound": "read_signal Signal model_for decoded_signal SignalShape",
    "Experiments on the network": "spikes.probes.Probes encoding.weights.Weights LearningRule",
    "Publishing and recording": "publish stream.send.publisher.Publisher record "
    "formats.recorder.Recorder",
    "Decoding": "Decoder Synthesiser snr_db",
    "Reading sound": "read_audio read_blocks Filterbank SAMPLE_RATE_HZ FRAME_RATE_HZ",
    "Datasets": "datasets.SpikeDataset datasets.NeuroBenchPreprocessor",
    "The paper's networks": "networks.Network networks.DaleNetwork networks.Dynamics "
    "networks.RecurrentRule networks.FeedforwardRule networks.Activity",
    "Testing": "testing.replaying",
    "Errors": "StreamcodeError",
}
NOT_PROMISED = {
    "Model": "tunings age_frames learnt tethered_to nearest trained_for",
    "Packet": "readouts earlier_readouts gain_changes",
    "Publisher": "add send_ahead",
    "Signal": "blocks",
    "Recorder": "close abandon",
    "Recording": "is_sound undecodable_frames clock",
}
"""Members that have a docstring for our own use."""
MADE_BY_US = (
    "Probes Weights Subscription Recording Clock Packet Block Window Change Model Publisher "
    "Recorder Activity"
)
INTRODUCTION = """# Python reference

These are the public names of streamcode, which keep working in later releases. They are in the
package `streamcode`, unless a longer path is shown. [The guide](python.md) shows how
they fit together. [How it works](coding.md#terms) defines the terms. Words in brackets, such as
(frames, bands), give the shape of an array. `scripts/reference.py` writes this page from the
docstrings.
"""


def signature(function):
    parts = []
    for each in function.parameters:
        if each.name in ("self", "cls"):
            continue
        if each.kind.name == "keyword_only" and "*" not in parts:
            parts.append("*")
        stars = "**" if each.kind.name == "var_keyword" else ""
        has_default = each.default is not None and not stars
        parts.append(stars + each.name + (f"={default_of(each, function)}" if has_default else ""))
    return ", ".join(parts)


def default_of(parameter, function):
    """A constant of ours is shown by its value."""
    name = str(parameter.default)
    constant = function.module.members.get(name) if name.isupper() else None
    return str(constant.value) if constant else name


def described(thing):
    """Return a docstring as Markdown paragraphs."""
    paragraphs = []
    for section in thing.docstring.parse("google", warnings=False):
        if section.kind.value == "text":
            paragraphs.append(section.value)
        elif section.kind.value in ("parameters", "attributes"):
            heading = "Arguments:" if section.kind.value == "parameters" else "Attributes:"
            items = (f"- `{each.name}`: {one_line(each.description)}" for each in section.value)
            paragraphs += [heading, "\n".join(items)]
        else:
            texts = (one_line(each.description) for each in section.value)
            paragraphs.append(f"{section.kind.value.title()}: {' '.join(texts)}")
    return paragraphs


def one_line(text):
    return " ".join(text.split())


def entry(package, path):
    thing = package[path]
    name, shown = thing.name, path if path.count(".") == 1 else thing.name
    paragraphs = [f"### {name}"]
    if thing.is_function or (thing.is_class and name not in MADE_BY_US.split()):
        call = textwrap.fill(f"{shown}({signature(thing)})", 88, subsequent_indent="    ")
        paragraphs.append(f"```text\n{call}\n```")
    paragraphs += described(thing)
    members = [
        member
        for member in (thing.members.values() if thing.is_class else [])
        if member.docstring and member.name[0] != "_"
        if member.name not in NOT_PROMISED.get(name, "").split()
    ]
    if values := [each for each in members if not each.is_function]:
        items = (f"- `{each.name}`: {one_line(each.docstring.value)}" for each in values)
        paragraphs += ["Attributes:"] * ("Attributes:" not in paragraphs) + ["\n".join(items)]
    for method in (each for each in members if each.is_function):
        paragraphs += [f"**`{name}.{method.name}({signature(method)})`**", *described(method)]
    return "\n\n".join(paragraphs)


def page():
    package = griffe.load("streamcode", search_paths=[ROOT])
    listed = " ".join(SECTIONS.values()).split()
    modules = {"": streamcode, "datasets.": streamcode.datasets, "networks.": streamcode.networks}
    public = {f"{prefix}{name}" for prefix, module in modules.items() for name in module.__all__}
    if missing := public - set(listed):
        raise SystemExit(f"{__file__}: SECTIONS lacks {', '.join(sorted(missing))}")
    parts = [INTRODUCTION.rstrip()]
    for title, paths in SECTIONS.items():
        parts += [f"## {title}", *(entry(package, path) for path in paths.split())]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    if "--check" not in sys.argv:
        PAGE.write_text(page(), "utf-8")
    elif PAGE.read_text("utf-8") != page():
        raise SystemExit(f"{PAGE} is out of date: run python scripts/reference.py")
