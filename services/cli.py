"""The `streamcode` command: finds the subcommand, and turns faults into one line."""

import importlib
import os
import pkgutil
import sys
from contextlib import suppress
from typing import NoReturn

import click

from streamcode.errors import SettingError, StreamcodeError

from . import commands, terminal

_OPEN_FILES = 10_240
"""macOS allows no more."""


class _Commands(click.Group):
    """Each module of `commands` holds the command of its own name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return getattr(importlib.import_module(f"{commands.__name__}.{cmd_name}"), cmd_name)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="streamcode")
def streamcode() -> None:
    """Turn sound into spikes, publish them, and turn them back.

    \b
    Examples:
      streamcode demo
      streamcode encode --mic --publish tcp://127.0.0.1:5556
      streamcode decode tcp://127.0.0.1:5556
    """


def main() -> None:
    """Run a command. The exit status is 0 when done, 1 on failure and 2 on wrong usage."""
    # Our matrices are small: a pool of BLAS threads would only spin and take memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    terminal.set_up()
    _allow_many_files()
    try:
        status = streamcode(prog_name="streamcode", standalone_mode=False)
        sys.stdout.flush()
        if failure := terminal.stdout_failure():
            _fail(f"standard output: cannot write: {failure.strerror}. All files are whole", 1)
        sys.exit(status)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(error.exit_code)
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except click.Abort:
        _fail("interrupted", 1)
    except StreamcodeError as error:
        _fail(str(error), 2 if isinstance(error, SettingError) else 1)
    except OSError as error:
        subject = f"{error.filename}: " if error.filename else ""
        _fail(f"{subject}{error.strerror or error}", 1)
    except MemoryError:
        _fail("there is not enough memory for this", 1)


def _allow_many_files() -> None:
    """Each of 1024 channels may keep several files open, and the usual limit is 1024 in all."""
    with suppress(ImportError, ValueError, OSError):  # Windows has no such limit.
        import resource

        usual, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= usual < _OPEN_FILES:
            wanted = _OPEN_FILES if most == resource.RLIM_INFINITY else min(most, _OPEN_FILES)
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"Error: {terminal.printable(message)}", err=True)
    sys.exit(status)
