"""What a run was made with. Nothing here names a user, a host or a path."""

import hashlib
import json
import os
import platform
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import psutil

PACKAGES = ("pdd-ref", "numpy", "scipy", "xarray", "sympy", "scikit-fem", "openturns", "chaospy", "SALib")


def provenance(**settings: Any) -> dict[str, Any]:
    """Describe this installation and machine, together with the `settings` of a run."""
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    blas = np.show_config(mode="dicts").get("Build Dependencies", {}).get("blas", {})
    return {
        "versions": versions,
        "commit": _commit(),
        "platform": f"{platform.system()} {platform.machine()}",
        "blas": f"{blas.get('name', 'unknown')} {blas.get('version', '')}".strip(),
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "machine": _machine(),
        **settings,
    }


def _commit() -> str | None:
    """The commit of pdd-ref itself, never that of a repository which merely holds the user's environment."""
    checkout = Path(__file__).resolve().parents[2]
    if (checkout / ".git").exists() and (checkout / "pdd_ref").is_dir():
        with suppress(OSError, subprocess.SubprocessError):
            git = ["git", "-C", str(checkout), "rev-parse", "HEAD"]
            return subprocess.run(git, capture_output=True, text=True, check=True, timeout=10).stdout.strip()
    with suppress(metadata.PackageNotFoundError, KeyError):
        return json.loads(metadata.distribution("pdd-ref").read_text("direct_url.json") or "{}")["vcs_info"][
            "commit_id"
        ]
    return None


def _machine() -> str:
    """A digest of the hardware, so that timings are compared only between like machines."""
    processor = platform.processor()
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        processor = next((line for line in lines if line.startswith("model name")), processor)
    gibibytes = round(psutil.virtual_memory().total / 2**30)
    traits = (platform.system(), platform.machine(), processor, os.cpu_count(), gibibytes)
    return hashlib.sha256(repr(traits).encode()).hexdigest()[:12]
