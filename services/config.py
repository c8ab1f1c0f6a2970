"""A service's options come from flags, then the environment, then one TOML file."""

import difflib
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from streamcode.base import decode_text

SERVICES = ("encode", "decode", "monitor", "record")
_LARGEST_FILE = 1 << 20
_STRING_OR_ODD_SPACE = re.compile(
    r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\xa0\u2000-\u200b\u202f\u2060\u3000\ufeff]"""
)


def configurable(command: click.Command) -> click.Command:
    """Give a command `--config`, and each of its parameters an environment variable."""
    for key, parameter in _parameters(command).items():
        parameter.envvar = _variable(command, key)
    command.params.append(
        click.Option(
            ["--config"],
            type=Path,
            envvar="STREAMCODE_CONFIG",
            is_eager=True,
            expose_value=False,
            callback=_load,
            metavar="FILE",
            help=f"Take options from the [{command.name}] table of a TOML file. "
            f"Variables named STREAMCODE_{str(command.name).upper()}_OPTION override it.",
        )
    )
    return command


def outranks(first: str, second: str) -> bool:
    """Whether one parameter was set in a place that overrides the place of another."""
    order = ["COMMANDLINE", "ENVIRONMENT", "DEFAULT_MAP", "DEFAULT"]
    sources: list[Any] = [
        click.get_current_context().get_parameter_source(n) for n in (first, second)
    ]
    return order.index(sources[0].name) < order.index(sources[1].name)


def _parameters(command: click.Command) -> dict[str, click.Parameter]:
    named = {max(each.opts, key=len).lstrip("-"): each for each in command.params}
    return {key: each for key, each in named.items() if each.expose_value}


def _variable(command: click.Command, key: str) -> str:
    return f"STREAMCODE_{command.name}_{key}".upper().replace("-", "_")


def _load(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    command = context.command
    parameters = _parameters(command)
    variables = [_variable(command, key) for key in parameters]
    for name in os.environ:
        if name.startswith(_variable(command, "")) and name not in variables:
            raise _unknown("unknown environment variable", name, variables)
    if path is None:
        return
    tables = _read(path)
    for name, table in tables.items():
        if name not in SERVICES or not isinstance(table, dict):
            tables_named = ", ".join(f"[{service}]" for service in SERVICES)
            raise click.UsageError(f"{path}: unknown key {name!r}; keys go in {tables_named}")
    context.default_map = {}
    for key, value in tables.get(str(command.name), {}).items():
        if (parameter := parameters.get(key.replace("_", "-"))) is None:
            raise _unknown(f"{path}: [{command.name}]: unknown key", key, parameters)
        try:
            context.default_map[str(parameter.name)] = _convert(context, parameter, value)
        except click.BadParameter as error:
            raise click.UsageError(f"{path}: [{command.name}] {key}: {error.message}") from error


def _read(path: Path) -> dict[str, Any]:
    import tomllib

    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise ValueError(f"it is over {_LARGEST_FILE} bytes")
        return tomllib.loads(_with_plain_spaces(decode_text(data, path)))
    except OSError as error:  # Wrong usage, so that systemd does not try again and again.
        raise click.UsageError(f"{path}: cannot read: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise click.UsageError(f"{path}: not TOML: {error}") from error


def _with_plain_spaces(text: str) -> str:
    """Text from a web page may have spaces that TOML refuses. Strings keep theirs."""
    return _STRING_OR_ODD_SPACE.sub(lambda found: found[1] or " ", text)


def _convert(context: click.Context, parameter: click.Parameter, value: Any) -> Any:
    """Each value is read as the text of a flag would be, so that 2.5 is no whole number."""
    several = parameter.multiple or parameter.nargs == -1
    values = value if several and isinstance(value, list) else [value]
    if not all(isinstance(each, str | int | float) and "\0" not in str(each) for each in values):
        raise click.BadParameter(f"{value!r} is not a single text, number, true or false")
    is_flag = isinstance(parameter.type, click.types.BoolParamType)
    if not is_flag and any(isinstance(each, bool) for each in values):
        raise click.BadParameter("this takes a value, not true or false")
    converted = [parameter.type.convert(str(each), parameter, context) for each in values]
    converted = [Path(os.path.expanduser(v)) if isinstance(v, Path) else v for v in converted]
    return converted if several else converted[0]


def _unknown(what: str, name: str, known: Iterable[str]) -> click.UsageError:
    close = difflib.get_close_matches(name, list(known), n=1)
    return click.UsageError(f"{what} {name!r}" + (f"; did you mean {close[0]!r}?" if close else ""))
