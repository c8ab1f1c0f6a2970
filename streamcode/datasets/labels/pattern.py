"""Labels, speakers and splits from the names of files."""

import os
import re

from ...errors import SettingError
from ..clip import composed, tidy_name

ROLES = ("label", "speaker", "split")
_FIELD = re.compile(r"(\{\w*\}|\*)")


class NamePattern:
    """Such as `{label}_{speaker}_{take}`; or a regular expression with named groups.

    A field holds none of the pattern's separators, so a name can be read in only one way.
    """

    def __init__(self, text: str) -> None:
        self.text = composed(text)
        try:
            self._regex = re.compile(self.text if "(?P<" in text else _translated(self.text))
        except (re.error, RecursionError, OverflowError) as error:
            raise SettingError(f"--label-pattern {text!r} is no pattern: {error}") from error
        self.roles = [role for role in ROLES if role in self._regex.groupindex]
        if not self.roles:
            raise SettingError(
                f"--label-pattern {text!r} has no {{label}}, {{speaker}} or {{split}}; "
                f"give one such as '{{label}}_{{speaker}}_{{take}}'"
            )

    def read(self, name: str) -> dict[str, str] | None:
        """The roles' values in a clip's name, with or without its extension and its folders."""
        parts = composed(name).split("/")
        for start in reversed(range(len(parts))):
            path = "/".join(parts[start:])
            if found := self._regex.fullmatch(os.path.splitext(path)[0]) or self._regex.fullmatch(
                path
            ):
                return {role: tidy_name(found[role] or "") for role in self.roles}
        return None


def _translated(text: str) -> str:
    parts = _FIELD.split(text)
    if not all(parts[2:-1:2]):
        raise re.error("something must stand between two fields")
    field = f"[^/{re.escape(''.join(re.findall(r'[^0-9A-Za-z]', ''.join(parts[::2]))))}]+"
    for place, part in enumerate(parts):
        if place % 2 == 0:
            parts[place] = re.escape(part)
        elif part == "*":
            parts[place] = "[^/]*"
        else:
            parts[place] = f"(?P<{part[1:-1]}>{field})" if part[1:-1] in ROLES else field
    return "".join(parts)
