"""The files of train.py: the code of its datasets, and an output that is safe to write."""

import tempfile
from pathlib import Path

import listen
import numpy as np

import streamcode
from streamcode import FilterbankShape, Model, StreamcodeError

SHIPPED = ("error", "paper", "dale", "small", "large", "voice")


def code_of(paths, name):
    """The `model` and `spike_rate` that the datasets were converted with, or else the defaults."""
    datasets = [streamcode.datasets.SpikeDataset(path) for path in paths if path.is_file()]
    codes = {dataset.code_id for dataset in datasets}
    if len(codes) > 1 or None in codes:
        raise StreamcodeError("convert the datasets anew, with the same --model and --spike-rate")
    rate = float(min(codes or {Model.shipped().code_id()}).partition("-")[2])
    for each in [name] if name else SHIPPED:
        model = Model.shipped(each) if each in SHIPPED else Model.load(each)
        if codes <= {model.code_id(rate)}:
            break
    else:
        cause = f"the datasets have the code {codes.pop()}"
        raise StreamcodeError(f"{cause}; give the model that they were converted with as --model")
    if model.shape != FilterbankShape():
        cause = f"the spotter needs the default filterbank, but the model {each} has {model.shape}"
        raise StreamcodeError(cause)
    return {"model": model, "spike_rate": rate}


def check_output(path, from_scratch):
    """Raise before the training starts. Only earlier weights may be replaced, and so no input."""
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise StreamcodeError(f"cannot write {path}")
    tempfile.TemporaryFile(dir=path.resolve().parent).close()
    if not path.exists() or not path.stat().st_size:
        return
    if not from_scratch and path.samefile(listen.WEIGHTS):
        raise StreamcodeError(f"{path}: training starts from these weights; choose another -o")
    try:
        listen.load(path)
    except StreamcodeError as error:
        raise StreamcodeError(f"{error}, so it is not replaced; choose another -o") from None


def save(path, weights):
    """If this fails, an earlier file stays whole."""
    with tempfile.TemporaryDirectory(dir=path.resolve().parent) as folder:
        np.savez(scratch := Path(folder, "weights.npz"), **weights)
        scratch.replace(path.resolve())
