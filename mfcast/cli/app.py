"""The entry point. Commands import the library inside their bodies, so --help is instant."""

import errno
import gc
import os
import signal
import sys
from typing import Any

import typer
from typer.core import TyperGroup

from mfcast.cli import commands
from mfcast.cli.commands import option, takes
from mfcast.cli.running import prepare_streams, say
from mfcast.errors import MfcastError
from mfcast.version import __version__

COMMANDS_BY_JOB = {
    "Set up and check the data": "init fetch data",
    "Nowcast, and explain the nowcast": "nowcast news upcoming track report history",
    "Choose and test models": "rank fit backtest evaluate",
    "Look up and tidy up": "models schema cache",
}


class _GroupedByJob(TyperGroup):
    # Typer's versions differ in which Click they use, so its types cannot be named.
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, names in COMMANDS_BY_JOB.items():
            helps = {name: self.commands[name].get_short_help_str(200) for name in names.split()}
            with formatter.section(job):
                formatter.write_dl([(name.ljust(width), text) for name, text in helps.items()])


app = typer.Typer(
    cls=_GroupedByJob,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for name in " ".join(COMMANDS_BY_JOB.values()).split():
    app.command()(getattr(commands, name))


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"mfcast {__version__}")
        raise typer.Exit


@app.callback()
@takes(option("--version", "Show the version.", bool, False, callback=_show_version, is_eager=True))
def mfcast(version: bool) -> None:
    """Nowcast and forecast a slow series from many faster ones, from one YAML file.

    Example: mfcast init demo && mfcast nowcast demo/config.yaml
    """


class _Stopped(BaseException):
    """Raised by a signal, so that workers stop and locks are freed on the way out."""


def _stop(number: int, frame: object) -> None:
    signal.signal(number, signal.SIG_DFL)  # a second signal ends the process at once
    raise _Stopped(number)


def main() -> None:
    # Every fit runs on one thread, so starting more would only cost time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Where pandas keeps text in Arrow, Arrow's own allocator would hold on to 40 MB more.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Imports make a million lasting objects, which the collector would search again and again.
    gc.set_threshold(500_000)
    prepare_streams()
    signal.signal(signal.SIGINT, _stop)
    signal.signal(signal.SIGTERM, _stop)
    try:
        # On Windows, Click would expand a quoted pattern such as "snapshots/*.csv".
        app(prog_name="mfcast", windows_expand_args=False)
    except MfcastError as error:
        say(f"error: {error}")
        sys.exit(error.exit_status)
    except _Stopped as stop:
        say("Stopped. Earlier results are untouched, and finished fits are in the cache.")
        sys.exit(128 + stop.args[0])
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        say(f"error: cannot write {error.filename or 'the output'}: {error.strerror}.")
        os._exit(1)  # a normal exit would try the failed write again
    finally:
        gc.freeze()  # spares the garbage collector's passes at exit
