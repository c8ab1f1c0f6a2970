"""Coverage-guided fuzzing of one of our parsers, under a cap on memory and time.

An input must be read to something usable, or refused with a StreamcodeError. Each new kind of
failure is saved in FOLDER, beside the corpus, and the exit status is then 1.

    python -m benchmarks.robustness.fuzz PARSER FOLDER [--minutes M]
"""

import argparse
import inspect
import logging
import os
import signal
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import atheris

from benchmarks.common.dev_measure import show
from benchmarks.robustness.fuzz_targets import TARGETS, Target
from streamcode import StreamcodeError

MOST_MB = 1024
MOST_SECONDS = 10
"""Of processor time, for one input."""


class TooSlow(BaseException):
    """It passes through the parsers' own handlers."""


def instrument(modules: tuple[str, ...]) -> None:
    """Only plain functions: numba could not compile an instrumented kernel."""
    for name in modules:
        module = sys.modules[f"streamcode.{name}"]
        classes = [each for each in vars(module).values() if inspect.isclass(each)]
        for member in (each for owner in (module, *classes) for each in vars(owner).values()):
            function = getattr(member, "__func__", member)
            if inspect.isfunction(function) and function.__module__ == module.__name__:
                atheris.instrument_func(function)


class Trial:
    def __init__(self, name: str, target: Target, folder: Path, minutes: float) -> None:
        self._name, self._target, self._folder, self._minutes = name, target, folder, minutes
        self._until = time.process_time() + 60 * minutes
        self._inputs = self._refused = 0
        self._failures: set[str] = set()

    def __call__(self, data: bytes) -> None:
        self._inputs += 1
        signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
        try:
            self._target.read(data)
        except StreamcodeError:
            self._refused += 1
        except (Exception, TooSlow) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            kind = f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}"
            if kind not in self._failures:
                self._failures.add(kind)
                (self._folder / f"{self._name}-{kind}").write_bytes(data)
                traceback.print_exc()
        signal.setitimer(signal.ITIMER_PROF, 0)
        if time.process_time() > self._until:
            counts = {"inputs": self._inputs, "refused": self._refused}
            show(self._name, minutes=self._minutes, **counts, failures=sorted(self._failures))
            self._target.scratch.cleanup()
            os._exit(bool(self._failures))  # libFuzzer has no other way to end in good order.


def too_slow(*_: object) -> None:
    raise TooSlow


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parser", choices=TARGETS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--minutes", type=float, default=30, help="of processor time")
    args = parser.parse_args()
    logging.disable()
    target = TARGETS[args.parser](tempfile.TemporaryDirectory())
    corpus = args.folder / args.parser
    corpus.mkdir(parents=True, exist_ok=True)
    for index, seed in enumerate(target.seeds()):
        target.read(seed)
        (corpus / f"seed-{index}").write_bytes(seed)
    instrument(target.modules)
    warnings.simplefilter("error", RuntimeWarning)  # NumPy's would reach the user's terminal.
    signal.signal(signal.SIGPROF, too_slow)
    flags = f"-rss_limit_mb={MOST_MB} -max_len=16384 -seed=1 -artifact_prefix={args.folder}/"
    trial = Trial(args.parser, target, args.folder, args.minutes)
    atheris.Setup([sys.argv[0], str(corpus), *flags.split()], trial)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
