"""The command line: its process-level behaviour. The commands are in `commands`."""

import re
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import click

from ..errors import TransError, TransWarning
from .commands import program

_FAILED, _INTERRUPTED = 1, 130
_COUNTERPARTS = {
    "catalog()": "the catalog command",
    "key.inverse()": "the key with --inverse",
    "make_grid()": "export --bounds",
    "read_links()": "one SOURCE and no TARGET",
    "read_points()": "a SOURCE and a TARGET",
    "set_crs()": "--from-crs",
    "to_proj()": "--format proj",
}


def _as_flags(message: str) -> str:
    """The library's keywords and functions as the options that stand for them."""
    names = "|".join(
        {
            flag[2:].replace("-", "_")
            for c in program.commands.values()
            for p in c.params
            for flag in p.opts
            if flag.startswith("--")
        }
    )
    message = re.sub(r"\S+ \((--[a-z-]+)( on the command line)?\)", r"\1", message)
    for function, counterpart in _COUNTERPARTS.items():
        message = message.replace(function, counterpart)

    def flag(found: re.Match[str]) -> str:
        value = "" if found[2] in (None, "True") else f" {found[2]}"
        return f"--{found[1].replace('_', '-')}{value}"

    return re.sub(rf"""(?<![+\w])({names})=(True|"[^"]*"|'[^']*'|[-\w.]*\w)?""", flag, message)


def _say(kind: str, message: object) -> None:
    click.echo(f"{kind}: {_as_flags(' '.join(str(message).splitlines()))}", err=True)


def _stop(number: int, frame: object) -> NoReturn:
    # An exception, unlike the default action, lets a half-written output be cleared away.
    sys.exit(128 + number)


def run(arguments: Sequence[str] | None = None) -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("always", TransWarning)
        warnings.showwarning = lambda message, *_: _say("warning", message)
        try:
            return int(program.main(arguments, "geopandas-trans", standalone_mode=False) or 0)
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            return error.exit_code
        except click.ClickException as error:
            click.echo(f"error: {' '.join(error.format_message().split())} See --help.", err=True)
            return error.exit_code
        except (click.Abort, KeyboardInterrupt):
            _say("error", "Interrupted.")
            return _INTERRUPTED
        except (TransError, ImportError, MemoryError) as error:
            _say("error", str(error) or "Out of memory.")
        except OSError as error:
            _say("error", f"{error.filename}: {error.strerror}." if error.filename else error)
    return _FAILED


def main() -> NoReturn:
    signal.signal(signal.SIGTERM, _stop)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a legacy console has no ± or →
    sys.exit(run())
