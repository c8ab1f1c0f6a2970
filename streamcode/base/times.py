"""Times in a table: the unit that a column's name states, and a cell's value in it."""

import re

SAMPLES = 0.0
"""The unit whose length depends on the file."""
_SPELLINGS = {
    "s sec secs second seconds": 1.0,
    "ms msec msecs millis millisec millisecs millisecond milliseconds": 1e-3,
    "us μs usec μsec micros microsecond microseconds": 1e-6,
    "ns nsec nanos nanosecond nanoseconds": 1e-9,
    "sample samples samp samps smp smpl": SAMPLES,
    "m min mins minute minutes minuten": 60.0,
    "h hr hrs hour hours": 3600.0,
}
UNITS = {name: seconds for names, seconds in _SPELLINGS.items() for name in names.split()}
"""In seconds."""
UNREADABLE = re.compile(
    r"(?i)(?<![a-z])(frame|tick|day|beat|bar|bin|byte|percent)s?(?![a-z])|%|m\.s"
)
"""Units that nothing in the table or its audio turns into seconds."""
TIME = re.compile(r"([0-9]{1,4}:){0,2}([0-9]{1,18}([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]{1,2})?")
_CLOCK = re.compile(r"(?i)(?<![a-z])(h[a-z]*:m[a-z]*|(?:h[a-z]*:)?m[a-z]*:s[a-z]*)(?![a-z:])")
_BRACKETED = re.compile(r"[(\[]([^)\]]*)")


def stated_unit(name: str, header: list[str]) -> float | None:
    """The unit in a name such as `Start (min)`, `startMs`, `t/s` or `End (hh:mm)`, if any."""
    if clock := _CLOCK.search(name):
        return 1.0 if ":s" in clock[0].lower() else 3600.0
    words = _words(name)
    if "min" in words and [w.replace("min", "max") for w in words] in map(_words, header):
        return None
    within = [word for text in _BRACKETED.findall(name) for word in _words(text)]
    joined = re.fullmatch(
        r"(?:start|onset|begin|end|offset|stop|dur(?:ation)?)(?:time)?(.+)", "".join(words)
    )
    candidates = [*within, *reversed(words), *([joined[1]] if joined else [])]
    return next((UNITS[word] for word in candidates if word in UNITS), None)


def to_seconds(text: str, unit_s: float) -> float:
    """`text` matches `TIME`. Two fields are minutes and seconds, unless the unit is hours."""
    fields = [float(field) for field in text.replace(",", ".").split(":")]
    if len(fields) > 1:
        unit_s = 60.0 if len(fields) == 2 and unit_s == 3600 else 1.0
    seconds = unit_s * sum(field * 60**power for power, field in enumerate(reversed(fields)))
    return seconds if unit_s == 1 else round(seconds, 9)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).casefold())
