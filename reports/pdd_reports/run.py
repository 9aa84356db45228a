"""The report of one run."""

import os
from pathlib import Path

import xarray as xr

from pdd_reports.page import write_page


def write_report(results: xr.Dataset, folder: str | os.PathLike[str]) -> Path:
    """Write ``index.html`` into `folder`, and return its path."""
    return write_page(Path(folder) / "index.html", "base.html")
