"""Write the public interface of the installed streamcode to a file: `interface.py OUT.json`.

The file maps each subject, such as a class or a command, to the words that it offers. A later
release is compatible if it offers all of them. Subjects are named by how a program reaches them,
so a class may move or change its name. The script must keep working with every release.
"""

import importlib.util
import inspect
import json
import shutil
import socket
import subprocess
import sys
import tempfile
from collections import defaultdict, deque
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click
import numpy as np

import streamcode
import streamcode_recordings
from streamcode_services import cli
from streamcode_services.monitor import web

MODULES = ("streamcode", "streamcode.networks", "streamcode.datasets", "streamcode.testing")
PROTOCOLS = "call len getitem iter next aiter anext enter exit"
SPECIAL_NAMES = {f"__{name}__" for name in PROTOCOLS.split()}
FROZEN = Path(__file__).parents[1] / "tests/frozen"
COMMAND = [sys.executable, "-m", "streamcode_services"]
CLIP = str(streamcode_recordings.SPEECH[1])
ANY_PORT = "tcp://127.0.0.1:*"
LOSSLESS = ("--publish", ANY_PORT, "--fast", "--wait-for", "1")
PATIENCE_S = 480


def python_names(folder):
    """Each name that leads on from a public one, through attributes and returned objects."""
    public, found = {}, {}
    for module in map(importlib.import_module, filter(importlib.util.find_spec, MODULES)):
        names = getattr(module, "__all__", [])
        found[module.__name__] = names
        public |= {name: getattr(module, name) for name in names}
    found["streamcode_recordings"] = [name for name in dir(streamcode_recordings) if name.isupper()]
    for name, value in public.items():
        found |= calls(name, value) | members(name, value, on_class=True)
    with ExitStack() as stack:
        samples = instances(public, folder, stack)
        for name, value in public.items():
            if inspect.isclass(value) and value not in map(type, samples.values()):
                raise SystemExit(f"{__file__}: `instances` lacks a {name}")
        roots = set(map(type, samples.values()))
        waiting = deque((path, value, roots) for path, value in samples.items())
        while waiting:
            path, value, seen = waiting.popleft()
            found |= members(path, value)
            for name in found[path]:
                inner, step = getattr(value, name, None), f"{path}.{name}"
                if type(inner) in (list, tuple) and inner:
                    inner, step = inner[0], f"{step}[0]"
                if isinstance(inner, dict):
                    found[f"{step} keys"] = list(inner)
                elif is_ours(type(inner)) and type(inner) not in seen:
                    waiting.append((step, inner, seen | {type(inner)}))
    return found


def instances(public, folder, stack):
    """An object of each public class, and of each that a public function returns."""
    sound = np.random.default_rng(0).normal(0, 0.1, 16_000).astype(np.float32)
    spikes, encoder = FROZEN / "v1.spikes", streamcode.Encoder()
    packet, network = encoder.process(sound), public["Network"].random(2, 8)
    makers = {
        "ArrayEncoder": lambda make: make(2),
        "Block": lambda _: first_block(public, spikes),
        "Change": lambda make: make(0.0, 1.0, 2.0),
        "DaleNetwork": lambda kind: kind.random(2, 8),
        "FeedforwardRule": lambda make: make(alpha=0.2),
        "LearningRule": lambda make: make(np.ones((2, 3)), 0.9, 10),
        "Signal": lambda make: make([1.0, 2.0], 360),
        "SignalShape": lambda make: make(
            names=["x"], units=[""], offsets=[0], scales=[1], sample_rate_hz=360
        ),
        "SpikeDataset": lambda make: make(FROZEN / "dataset-v1.h5"),
        "Window": lambda _: next(streamcode.windows([packet], window_us=100_000)),
        "publish": lambda call: stack.enter_context(call(ANY_PORT, encoder)),
        "read_clock": lambda call: call(spikes),
        "read_spikes": lambda call: call(spikes),
        "record": lambda call: stack.enter_context(call(folder / "new.spikes", encoder)),
        "subscribe": lambda call: stack.enter_context(call(unused_endpoint(stack))),
    }
    plain = "Decoder Dynamics Filterbank FilterbankShape NeuroBenchPreprocessor RecurrentRule "
    makers |= dict.fromkeys((plain + "StreamcodeError Synthesiser").split(), lambda make: make())
    made = {name: make(public[name]) for name, make in makers.items() if name in public}
    made |= {"Encoder": encoder, "Packet": packet, "Model": encoder.model(), "Network": network}
    made["Activity"] = network.run(np.ones((10, 2)), record=[0])
    return {f"{name}()": value for name, value in made.items()}


def first_block(public, spikes):
    with public["replaying"](spikes) as endpoint, streamcode.subscribe(endpoint) as packets:
        return next(packets.blocks())


def unused_endpoint(stack):
    port = stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    return f"tcp://127.0.0.1:{port}"


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("streamcode")


def members(path, value, *, on_class=False):
    """An object's names and methods. Of a class, those that work without an instance."""
    names = [name for name in dir(value) if name[0] != "_" or name in SPECIAL_NAMES]
    if on_class:
        kinds = classmethod | staticmethod | str | int | float | tuple
        names = [each for each in names if isinstance(inspect.getattr_static(value, each), kinds)]
        names = names if inspect.isclass(value) else []
    found = {path: names}
    for name in names:
        if name not in SPECIAL_NAMES - {"__call__"}:
            found |= calls(f"{path}.{name}", getattr(value, name, None))
    return found


def calls(path, function):
    """The ways to call a function. A new required argument would take away a count."""
    if not (callable(function) and is_ours(function)):
        return {}
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # An exception has the signature of its built-in base.
        return {}
    words, required = [], 0
    for place, each in enumerate(parameters):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            words.append("*" if each.kind is each.VAR_POSITIONAL else "**")
            continue
        words += [f"{place}:{each.name}"] * (each.kind is not each.KEYWORD_ONLY)
        words += [f"{each.name}="] * (each.kind is not each.POSITIONAL_ONLY)
        words += [f"[{each.name}]"] * (each.default is not each.empty)
        required += each.default is each.empty
    counts = [str(count) for count in range(required, len(parameters) + 1)]
    return {f"{path} arguments": words, f"{path} argument counts": counts}


def commands(folder):
    """Each command's arguments, flags, choices, variables and keys of configuration."""
    group = click.Context(cli.streamcode, **cli.streamcode.context_settings)
    names = cli.streamcode.list_commands(group)
    named = {name: cli.streamcode.get_command(group, name) for name in names}
    found = defaultdict(list, streamcode=names)
    for name, command in {"streamcode": cli.streamcode, **named}.items():
        parameters = command.get_params(group)
        for place, each in enumerate(p for p in parameters if isinstance(p, click.Argument)):
            found[name] += [f"{place}", *[f"[{place}]"] * (not each.required)]
            found[name] += [f"{place}..."] * (each.nargs == -1)
        for each in parameters:
            if isinstance(each, click.Option):
                for flag in each.opts + each.secondary_opts:
                    found[name] += [
                        flag + "=" * (not each.is_flag),
                        *[f"{flag}..."] * each.multiple,
                    ]
            found[f"{name} {each.opts[-1]} choices"] = list(getattr(each.type, "choices", []))
            found[f"{name} variables"] += [each.envvar] if each.envvar else []
        if "--config=" in found[name]:
            keys = [flag.lstrip("-") for each in parameters for flag in each.opts]
            found[f"{name} configuration"] = [k for k in keys if is_key(command, k, folder)]
    return found


def is_key(command, key, folder):
    (path := folder / "config.toml").write_text(f"[{command.name}]\n{key} = {{}}\n")
    try:
        command.make_context(command.name, ["--config", str(path)])
    except click.UsageError as error:  # No key takes a table, so a known key is refused too.
        return "unknown key" not in error.message
    return True


def services(folder):
    """The JSON lines of a file's way through the commands, and the monitor's routes."""
    found, spikes = defaultdict(list), folder / "clip.spikes"
    for sender in (("encode", *[CLIP] * 9, "-o", spikes), ("replay", spikes)):
        with running(found, *sender, *LOSSLESS) as lines:
            run(found, "decode", next(lines)["endpoint"], "--once")
            deque(lines)
    data = spikes.read_bytes()
    spikes.write_bytes(data[:-3000] + bytes(16) + data[-2984:])
    run(found, "decode", spikes)  # The damage gives a `lost` line.
    if "record" in commands(folder)["streamcode"]:
        with running(found, "replay", spikes, *LOSSLESS) as lines:
            run(found, "record", next(lines)["endpoint"], "--once", "-o", folder / "heard.spikes")
        run(found, "changes", spikes)
    (folder / "clips/word").mkdir(parents=True)
    shutil.copy(CLIP, folder / "clips/word")
    run(found, "convert", folder / "clips", "-o", folder / "clips.h5", "--workers", "1")
    with ExitStack() as encoder, ExitStack() as listeners:
        sent = encoder.enter_context(running(found, "encode", *[CLIP] * 99, "--publish", ANY_PORT))
        endpoint = next(sent)["endpoint"]
        heard = listeners.enter_context(running(found, "decode", endpoint))
        next(listeners.enter_context(running(found, "monitor", endpoint, "--port=0")))
        next(line for line in heard if line["event"] == "joined")
        encoder.close()
        next(line for line in heard if line["event"] == "absent")
    routes = web.application(None).router.routes()
    found["monitor routes"] = [f"{each.method}:{each.resource.canonical}" for each in routes]
    return found


def devices(folder):
    """It needs a microphone."""
    return run(defaultdict(list), "devices")


def reproduce(folder):
    seeds = ["--seeds=2"] if "--seeds=" in commands(folder)["reproduce"] else []
    return run(defaultdict(list), "reproduce", "fig2", "-o", folder, *seeds)


@contextmanager
def running(found, *arguments):
    """Yield a command's JSON lines, and note the keys of those that are read. Then kill it."""

    def lines():
        for line in map(json.loads, process.stdout):
            found[f"{arguments[0]} {line.get('event', 'line')}"] += line
            yield line
        if process.wait(PATIENCE_S):
            raise RuntimeError(f"`{arguments[0]}` failed")

    command = [*COMMAND, *map(str, arguments), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            yield lines()
        finally:
            process.kill()


def run(found, *arguments):
    with running(found, *arguments) as lines:
        deque(lines)
    return found


PARTS = {part.__name__: part for part in (python_names, commands, services, devices, reproduce)}


def listed(part):
    """Return one part of the interface: for each subject, its words with spaces between them."""
    with tempfile.TemporaryDirectory() as folder:
        found = PARTS[part](Path(folder))
    return {key: " ".join(dict.fromkeys(words)) for key, words in sorted(found.items()) if words}


if __name__ == "__main__":
    interface = {part: listed(part) for part in PARTS}
    with open(sys.argv[1], "x", encoding="utf-8") as file:
        file.write(json.dumps(interface, indent=1) + "\n")
