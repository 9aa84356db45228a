"""Find runs among the files and folders that a user names, and add them to a history."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from pdd_reports.history.asv_results import is_asv_result, read_asv
from pdd_reports.history.run import SUFFIX, Run, naming, read_stored, store
from pdd_verify import read_results

Source = str | os.PathLike[str]


def read_run(path: Path) -> Run:
    """Read a file of a history, of asv or of ``pdd-ref verify``."""
    if path.name.endswith(SUFFIX):
        run = read_stored(path)
    else:
        run = read_asv(path) if is_asv_result(path) else Run.from_results(read_results(path))
    with naming(path, "a run with a date"):
        run.describe()
    return run


def read_runs(sources: Iterable[Source], problems: list[str]) -> Iterator[tuple[Path, Run]]:
    """Yield every readable run, one at a time, and add a line to `problems` for whatever else was found."""
    for source in map(Path, sources):
        files = list(_files(source)) if source.is_dir() else [source]
        if not files:
            problems.append(f"{source} is empty: it holds no history, no results file and no results of asv")
        for path in files:
            try:
                yield path, read_run(path)
            except ValueError as error:
                problems.append(str(error))
            except OSError as error:
                problems.append(f"{path}: {error.strerror}")


def _files(top: Path) -> Iterator[Path]:
    for folder, subfolders, names in os.walk(top):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        for name in sorted(names):
            from_asv = "machine.json" in names and name.endswith(".json") and name != "machine.json"
            lone_json = name == "results.json" and "results.nc" not in names
            if not name.startswith(".") and (name.endswith((".nc", SUFFIX)) or from_asv or lone_json):
                yield Path(folder, name)


def record(*sources: Source, history: Source) -> tuple[int, int, list[str]]:
    """Add runs to a history. Each is added whole or not at all, and adding it again changes nothing.

    Parameters
    ----------
    *sources : path
        Results files, asv's results, other histories, or folders of these.
    history : path
        The history's folder, which is made if need be.

    Returns
    -------
    added, known : int
        How many runs were new, and how many the history had already.
    problems : list of str
        One line for each file that could not be read.
    """
    problems: list[str] = []
    is_new = [store(run, Path(history)) for _, run in read_runs(sources, problems)]
    return is_new.count(True), is_new.count(False), problems
