"""For each parser: sound inputs to start from, and a way to read any bytes to the end.

A checksum would stop nearly every changed input at the door. So if an input's first byte is odd,
the rest is the content alone, and is given sound checksums before it is read.
"""

import io
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import msgpack
import numpy as np
import openpyxl
import soundfile

from streamcode import (
    Decoder,
    Encoder,
    Model,
    Packet,
    StreamcodeError,
    read_audio,
    read_blocks,
    read_clock,
    read_spikes,
)
from streamcode.audio.pipe import read_pipe
from streamcode.datasets.labels import find_clips
from streamcode.formats.framing import Records
from streamcode.formats.recorder import Recorder
from streamcode.formats.records import MAGIC, framed
from streamcode.spikes.bundle import Bundle
from streamcode.stream import protocol, topics
from streamcode.stream.compact import CompactWriter
from streamcode.stream.receive.assembler import Assembler
from streamcode.views.tracking import Tracker
from streamcode_recordings import SPEECH

AS_IT_IS, CONTENT = b"\0", b"\1"


class Target:
    modules: tuple[str, ...]
    """Those whose coverage guides the fuzzer."""

    def __init__(self, scratch: TemporaryDirectory) -> None:
        self.scratch, self.path = scratch, Path(scratch.name, "input")

    def seeds(self) -> Iterator[bytes]:
        raise NotImplementedError

    def read(self, data: bytes) -> None:
        self.path.write_bytes(self.sealed(data[1:]) if data and data[0] % 2 else data[1:])
        self.use()

    def sealed(self, content: bytes) -> bytes:
        return content

    def use(self) -> None:
        raise NotImplementedError


def short_run() -> list[Packet]:
    encoder = Encoder(Model.untrained(neurons=3), spike_rate=30)
    heard = encoder.process(read_audio(SPEECH[0])[:26_000]).pieces(110)
    packets = [*heard, encoder.skip(7), encoder.flush()]
    for packet in packets:
        packet.heard_unix_us = 10**15 + packet.end_us
    return packets


def values(data: bytes) -> list:
    """As many as can be unpacked."""
    found: list = []
    with suppress(ValueError, TypeError, msgpack.UnpackException):
        found.extend(msgpack.Unpacker(io.BytesIO(data), max_buffer_size=len(data) + 1))
    return found


def members(archive: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


def zipped(contents: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return out.getvalue()


class Recordings(Target):
    _NAMES = "spikes spike_file file_index entries backlog timeline framing records rice anchors"
    modules = tuple(f"formats.{name}" for name in _NAMES.split())

    def seeds(self) -> Iterator[bytes]:
        recorder = Recorder(self.path, neuron_count=3, rule="error", spike_rate=30, live=True)
        for packet in short_run():
            recorder.write(packet)
        recorder.close()
        whole = self.path.read_bytes()
        yield AS_IT_IS + whole
        records = Records(io.BytesIO(whole[len(MAGIC) :]), len(MAGIC))
        yield CONTENT + b"".join(record.body for record in records)

    def sealed(self, content: bytes) -> bytes:
        return MAGIC + b"".join(map(framed, values(content)))

    def use(self) -> None:
        decoder = Decoder()
        for packet in read_spikes(self.path):
            assert np.isfinite(decoder.process(packet)).all()
        times_us = read_clock(self.path).unix_us(np.arange(0, 10**7, 10**5))
        assert (np.diff(times_us) > 0).all()
        list(read_spikes(self.path, start=1.6, duration=1))


class Wire(Target):
    modules = (
        *(f"stream.{name}" for name in ("protocol", "receive.assembler", "receive.progress")),
        "views.tracking",
    )

    def seeds(self) -> Iterator[bytes]:
        messages, revision = [(topics.STATUS, {"state": "running", "code_id": None})], -1
        for packet in short_run():
            for update in packet.readouts:
                revision += 1
                fields = protocol.readout_fields(update, revision, packet.shape)
                messages.append((topics.READOUT, fields))
                if not update.is_snapshot:
                    fields = protocol.updates_fields([("a", update, revision)], packet.shape)
                    messages.append((topics.UPDATES, fields))
            if packet.bands is not None:
                fields = protocol.bands_fields(packet.start_us, packet.bands[:2])
                messages.append((topics.BANDS, fields))
            messages.append((topics.SPIKES, protocol.spikes_fields(packet, revision)))
            pair = Bundle.of([replace(packet, stream=name) for name in "ab"])
            messages.append((topics.CHANNELS, protocol.channels_fields(pair, [revision] * 2, 2)))
        messages.append((topics.STATUSES, {"streams": ["a", "b"], "state": "ended"}))
        heading = {"version": 2, "stream": "s", "run": "r", "filterbank": asdict(packet.shape)}
        bodies = [[topic, msgpack.packb(heading | fields)] for topic, fields in messages]
        yield b"".join(map(msgpack.packb, bodies))
        yield b"".join(msgpack.packb([topic, msgpack.unpackb(body)]) for topic, body in bodies)

    def read(self, data: bytes) -> None:
        """A subscriber refuses nothing aloud, so here any error at all is a failure."""
        assembler, trackers = Assembler("fuzz"), {}
        for value in values(data):
            parts = value if isinstance(value, list) and value else [value]
            parts = [part if type(part) is bytes else msgpack.packb(part) for part in parts]
            bundle = assembler.take(self.message_of(parts))
            for packet in bundle.packets() if bundle else ():
                try:
                    tracked = trackers.setdefault(packet.stream, Tracker()).process(packet)
                except StreamcodeError as error:
                    raise AssertionError("a packet was given out, but is not usable") from error
                assert np.isfinite(tracked.estimate).all()
                assert np.isfinite(tracked.scored()).all()

    def message_of(self, parts: list[bytes]) -> list[bytes]:
        return parts


class Compact(Wire):
    modules = (*Wire.modules, "stream.compact", "formats.records", "formats.rice")

    def seeds(self) -> Iterator[bytes]:
        writer, snapshot, revision = CompactWriter("s", 0), None, -1
        fields = {"version": 1, "stream": "s", "run": "r", "neuron_count": 3, "stream_count": 1}
        frames = [writer.heading(topics.HEADING, fields, None), writer.status(fields, is_news=True)]
        for packet in short_run():
            for update in packet.readouts:
                frames.append(writer.update(update, snapshot, revision := revision + 1))
                snapshot = update.after(snapshot)
            frames.append(writer.record(packet, revision, with_sample=True))
        frames.append(writer.heading(topics.ANSWER, fields | {"revision": revision}, snapshot))
        yield b"".join(msgpack.packb([each[:5], msgpack.unpackb(each[5:])]) for each in frames)

    def message_of(self, parts: list[bytes]) -> list[bytes]:
        return [b"".join(parts)]


class Wav(Target):
    modules = tuple(f"audio.{n}" for n in ("wav", "lengths", "signatures", "pipe", "reader"))

    def seeds(self) -> Iterator[bytes]:
        samples = read_audio(SPEECH[0])[8000:8200].reshape(-1, 2)
        forms = [("WAV", each) for each in ("PCM_16", "PCM_24", "FLOAT", "ULAW", "PCM_U8")]
        forms += [(each, "PCM_16") for each in ("WAVEX", "RF64", "W64", "AIFF", "AU", "CAF")]
        for container, subtype in forms:
            soundfile.write(out := io.BytesIO(), samples, 16_000, subtype, format=container)
            yield AS_IT_IS + out.getvalue()
            if container == "WAV":
                yield CONTENT + out.getvalue()

    def read(self, data: bytes) -> None:
        """Here an odd first byte sends the rest through a pipe."""
        if data and data[0] % 2:
            blocks = read_pipe(io.BytesIO(data[1:]))
        else:
            self.path.write_bytes(data[1:])
            blocks = read_blocks(self.path)
        assert all(np.isfinite(block).all() for block in blocks)


class Models(Target):
    modules = ("encoding.model",)

    def seeds(self) -> Iterator[bytes]:
        self._samples = read_audio(SPEECH[0])[:8100]
        for rule in ("error", "paper", "dale"):
            Model.untrained(rule=rule, neurons=2).save(self.path)
            contents = members(self.path.read_bytes())
            self._smoothing = contents.pop("0/smoothing.npy")
            about = str(np.load(io.BytesIO(contents.pop("about.npy"))))
            yield CONTENT + msgpack.packb([about, contents])
        np.savez_compressed(out := io.BytesIO(), **np.load(self.path))
        yield AS_IT_IS + out.getvalue()

    def sealed(self, content: bytes) -> bytes:
        with suppress(ValueError, TypeError, AttributeError, IndexError):
            about, contents = values(content)[0]
            np.save(out := io.BytesIO(), np.array(str(about)))
            fixed = {"about.npy": out.getvalue(), "0/smoothing.npy": self._smoothing}
            return zipped(fixed | contents)
        return content

    def use(self) -> None:
        encoder = Encoder(Model.load(self.path))
        assert np.isfinite(Decoder().process(encoder.process(self._samples))).all()


class Tables(Target):
    modules = (
        "base.text",
        *(f"datasets.labels.{n}" for n in ("tables", "header", "columns", "spans", "matching")),
    )
    _SHEET = "xl/worksheets/sheet1.xml"

    def seeds(self) -> Iterator[bytes]:
        self._clips = Path(self.scratch.name, "clips")
        for name in ("a/one.wav", "a/two.wav", "b/é.flac"):
            (self._clips / name).parent.mkdir(parents=True, exist_ok=True)
            (self._clips / name).touch()
        rows = [["file", "label", "start", "end", "split"], ["a\\one.wav", "nö", 0.5, 1, "val"]]
        rows += [["é", 1, "0:01", "0:02", "train"]]
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(out := io.BytesIO())
        self._workbook = members(out.getvalue())
        yield CONTENT + self._workbook[self._SHEET]
        text = "sep=;\r\nA title\r\n" + "\r\n".join(";".join(map(str, row)) for row in rows)
        yield from (AS_IT_IS + text.encode(each) for each in ("utf-8-sig", "utf-16-le", "cp1252"))
        yield AS_IT_IS + b'client_id\tpath\tsentence\nc1\tone.wav\t"It was\nc2\ttwo\t"""Go"""\n'
        yield AS_IT_IS + b'one.wav,"a,b"\n../clips/a/TWO.wav,1.0\n'

    def sealed(self, content: bytes) -> bytes:
        return zipped(self._workbook | {self._SHEET: content})

    def use(self) -> None:
        clips, _ = find_clips(self._clips, tables=(self.path,))
        assert all(clip.label and 0 <= clip.span[0] < clip.span[1] for clip in clips)


TARGETS = {each.__name__.lower(): each for each in (Recordings, Wire, Compact, Wav, Models, Tables)}
