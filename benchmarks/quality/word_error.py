"""How many words a recogniser gets wrong.

Each file's part of the audio is recognised on its own by whisper-base, greedily. Both texts go
through Whisper's English normaliser. Each line of the transcripts is a file's name without its
extension, a tab, and what was said.
"""

from itertools import pairwise
from pathlib import Path

import jiwer
import numpy as np
import transformers
from tqdm import tqdm

from benchmarks.common.dev_measure import Corpus
from streamcode import SAMPLE_RATE_HZ

RECOGNISER = "openai/whisper-base"
LONGEST_S = 30
"""Whisper hears no more than this at once."""


class Examiner:
    """Scores audio that is aligned with a corpus against the corpus's transcripts."""

    def __init__(self, corpus: Corpus, transcripts: Path) -> None:
        lines = transcripts.read_text(encoding="utf-8-sig").splitlines()
        said = dict(line.split("\t", 1) for line in lines if "\t" in line)
        self._spans = list(pairwise(corpus.edges))
        for path, (start, stop) in zip(corpus.files, self._spans, strict=True):
            if path.stem not in said:
                raise SystemExit(f"{transcripts}: no line for {path.stem}")
            if stop - start > LONGEST_S * SAMPLE_RATE_HZ:
                raise SystemExit(f"{path}: longer than {LONGEST_S} s")
        transformers.logging.set_verbosity_error()
        self._processor = transformers.WhisperProcessor.from_pretrained(RECOGNISER)
        self._whisper = transformers.WhisperForConditionalGeneration.from_pretrained(RECOGNISER)
        self._said = [self._processor.tokenizer.normalize(said[path.stem]) for path in corpus.files]

    def score(self, samples: np.ndarray) -> dict[str, float]:
        """Substitutions, deletions and insertions in all files, over the words said."""
        heard = [self._hear(samples[start:stop]) for start, stop in tqdm(self._spans, unit="file")]
        counts = jiwer.process_words(self._said, heard)
        return {
            "words": counts.hits + counts.substitutions + counts.deletions,
            "word_error_percent": round(100 * counts.wer, 2),
        }

    def _hear(self, samples: np.ndarray) -> str:
        inputs = self._processor(samples, sampling_rate=SAMPLE_RATE_HZ, return_tensors="pt")
        tokens = self._whisper.generate(inputs.input_features, language="en", task="transcribe")
        tokenizer = self._processor.tokenizer
        return tokenizer.normalize(tokenizer.decode(tokens[0], skip_special_tokens=True))
