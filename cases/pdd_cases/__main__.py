"""``python -m pdd_cases derive``: derive the catalog's answers again."""

import argparse
import sys
from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context

from pdd_cases.catalog import get, names
from pdd_cases.rederive import derive

SHOWN = 10  # differences of one case


def _executor(stack: ExitStack, jobs: int, scheduler: str | None) -> Executor | None:
    if jobs < 1:
        raise ValueError(f"--jobs {jobs} must be at least 1")
    if scheduler is None:
        return stack.enter_context(ProcessPoolExecutor(jobs, get_context("spawn"))) if jobs > 1 else None
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install 'pdd-ref[dask]'") from None
    return stack.enter_context(Client(scheduler)).get_executor(pure=False)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. The status is 1 if ``--check`` finds a difference, and 2 for bad usage."""
    parser = argparse.ArgumentParser(prog="python -m pdd_cases")
    command = parser.add_subparsers(required=True, dest="command").add_parser(
        "derive", help="derive baselines again, and store or compare them"
    )
    command.add_argument("cases", nargs="*", metavar="CASE", help="names or module:object (default: every case)")
    mode = command.add_mutually_exclusive_group()
    mode.add_argument("--check", action="store_true", help="compare with the stored answers and store nothing")
    mode.add_argument("--missing", action="store_true", help="run only the derivations that are not stored yet")
    where = command.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, default=1, metavar="N", help="processes to derive in")
    where.add_argument("--scheduler", metavar="ADDRESS", help="derive on the workers of this Dask scheduler")
    options = parser.parse_args(arguments)
    differed = False
    try:
        chosen = []
        for name in options.cases or names():
            if not (install := get(name).missing):
                chosen.append(name)
            elif options.cases:
                raise ValueError(f"case {name!r} needs an extra: {install}")
            else:
                print(f"{name}: skipped; it needs {install}")
        with ExitStack() as stack:
            executor = _executor(stack, options.jobs, options.scheduler)
            for name, changes in derive(chosen, check=options.check, missing=options.missing, executor=executor):
                status = ("differs" if changes else "agrees") if options.check else "stored"
                more = [f"and {len(changes) - SHOWN} more"] * (len(changes) > SHOWN)
                print(f"{name}: {status}", *changes[:SHOWN], *more, sep="\n  ", flush=True)
                differed |= bool(changes)
    except (ValueError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return int(differed and options.check)


if __name__ == "__main__":
    sys.exit(main())
