"""Reading and writing the NIR file."""

import io
import tempfile
from pathlib import Path

import nir

from streamcode import StreamcodeError


def read_graph(path):
    try:
        graph = nir.read(path)
    except (OSError, KeyError) as error:
        raise StreamcodeError(f"{path}: cannot read it as a file from train.py: {error}") from None
    if not {"code_id", "step_s"} <= set(graph.metadata):
        raise StreamcodeError(f"{path}: it is not from train.py, as it states no code or no step")
    return graph


def check_output(path):
    """Raise before the training starts. Only an earlier graph may be replaced, and so no input."""
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise StreamcodeError(f"cannot write {path}")
    tempfile.TemporaryFile(dir=path.resolve().parent).close()
    try:
        if path.exists() and path.stat().st_size:
            read_graph(path)
    except StreamcodeError:
        cause = "it is not a graph from train.py, so it is not replaced"
        raise StreamcodeError(f"{path}: {cause}; choose another -o") from None


def write_graph(path, graph):
    """If this fails, an earlier file stays whole."""
    nir.write(data := io.BytesIO(), graph)  # HDF5 does not report a full disk well.
    with tempfile.TemporaryDirectory(dir=path.resolve().parent) as folder:
        (scratch := Path(folder, path.name)).write_bytes(data.getvalue())
        scratch.replace(path.resolve())
