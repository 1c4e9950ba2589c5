"""The `bnp` command. It exits 0 with a plan, 1 with none or a broken one, and 2 on bad input."""

import argparse
import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence

from bnp import __version__
from bnp.cli import batch, check, convert, generate, init, plot, solve
from bnp.instances.errors import InputError, printable

_COMMANDS = {
    "init": init,
    "solve": solve,
    "check": check,
    "batch": batch,
    "generate": generate,
    "convert": convert,
    "plot": plot,
}
_BAD_INPUT, _INTERRUPTED, _CLOSED_PIPE = 2, 130, 141
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def command() -> int:
    """`main` in a process of its own, which need not search its many objects for garbage, above all at its exit."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # BLAS's threads would only spin, beside those that `--threads` allows.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        return main()
    finally:
        gc.freeze()


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="bnp: %(message)s")
    logging.getLogger("bnp").setLevel(logging.INFO)
    logging.getLogger("bnp.osrm").setLevel(logging.WARNING if getattr(options, "quiet", False) else logging.INFO)
    options.told_warnings = set()

    def show_warning(message: object, *_: object, **__: object) -> None:
        options.told_warnings.add(str(message))
        _tell("warning", message)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            code: int = _COMMANDS[options.command].run(options)
        sys.stdout.flush()
    except InputError as error:
        _tell("error", error)
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _CLOSED_PIPE
    return code


def _tell(kind: str, message: object) -> None:
    print(f"bnp: {kind}: {printable(str(message))}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    # Abbreviations are off, since a later flag could make one ambiguous.
    parser = argparse.ArgumentParser(
        prog="bnp", description="Exact branch-and-price for truck-and-drone routing.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"bnp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        module.add_arguments(
            commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        )
    return parser
