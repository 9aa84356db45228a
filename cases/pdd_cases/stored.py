"""Stored derivations: one JSON file a case, with a fingerprint of the problem that they were derived for."""

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pdd_cases.baseline import Baseline

if TYPE_CHECKING:
    from pdd_cases.case import Case

FORMAT = 1


@dataclass(frozen=True)
class Record:
    """A case's fingerprint, and the answers of each of its derivations."""

    fingerprint: dict[str, Any]
    answers: dict[str, dict[str, Baseline]]


def fingerprint(case: "Case") -> dict[str, Any]:
    """The problem's definition, and the model's values at twelve fixed points that reach 3 standard deviations out.

    Numbers, compared by `agree`, stand here in place of a hash: another BLAS changes the last digits of a model's
    values, and a comment changes its source.
    """
    rows, columns = np.ogrid[1:13, 1 : len(case.inputs.names) + 1]
    z = rows / 4 * np.sin(rows * columns**1.5 + rows**2)
    values = np.asarray(case.model(case.inputs.from_normal(z)), dtype=float)
    expected = (len(z), len(case.outputs)) if case.outputs else (len(z),)
    if values.shape != expected or not np.isfinite(values).all():
        raise ValueError(f"the model of {case.name!r} must return finite values of shape {expected}, not {values!r}")
    return {
        "inputs": case.inputs.to_dict(),
        "system": case.system,
        "design": case.design.to_dict() if case.design else None,
        "values": dict(zip(case.outputs or ["y"], values.reshape(len(z), -1).T.tolist(), strict=True)),
    }


def agree(old: Any, new: Any, floor: float = 0.0) -> bool:
    """Whether two pieces of JSON are the same, their numbers to eight digits of the typical one in their list."""
    if isinstance(old, dict) and isinstance(new, dict):
        return list(old) == list(new) and all(agree(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        typical = float(np.median([abs(item) for item in old if isinstance(item, float)] or 0))
        return len(old) == len(new) and all(agree(*pair, 1e-8 * typical) for pair in zip(old, new, strict=True))
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=1e-8, abs_tol=floor)
    return bool(old == new)


def path(case: "Case") -> Path | None:
    """Where the case's derivations are stored, or would be."""
    return case.folder / f"{case.name}.json" if case.folder else None


def read(case: "Case") -> Record | None:
    """The case's stored derivations, or None if it has none."""
    file = path(case)
    if file is None or not file.is_file():
        return None
    try:
        data = json.loads(file.read_bytes())
        if data["format"] <= FORMAT:
            answers = {
                key: {name: Baseline(**step["common"] | entry) for name, entry in step["answers"].items()}
                for key, step in data["derivations"].items()
            }
            return Record(data["fingerprint"], answers)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{file} is damaged ({error!r}); delete it and derive the case again") from None
    raise ValueError(f"{file} has format {data['format']}, and this pdd-ref reads up to {FORMAT}; upgrade pdd-ref")


def write(case: "Case", record: Record) -> None:
    """Store the derivations with one answer a line, so that a diff shows which numbers moved."""
    file = path(case)
    if file is None:
        raise ValueError(f"case {case.name!r} has no folder to store its derivations in")
    steps = {}
    for key, answers in record.answers.items():
        rows = {name: asdict(baseline) for name, baseline in answers.items()}
        first = next(iter(rows.values()), {})
        common = {k: v for k, v in first.items() if k != "value" and all(row[k] == v for row in rows.values())}
        own = {name: {k: v for k, v in row.items() if k not in common} for name, row in rows.items()}
        steps[key] = {"common": common, "answers": own}
    file.parent.mkdir(exist_ok=True)
    draft = file.with_suffix(".part")
    draft.write_text(_dumps({"format": FORMAT, "fingerprint": record.fingerprint, "derivations": steps}) + "\n")
    draft.replace(file)


def _dumps(data: Any, indent: str = "") -> str:
    if not isinstance(data, dict) or not any(isinstance(value, dict) for value in data.values()):
        return json.dumps(data, allow_nan=False)
    lines = [f"{indent} {json.dumps(key)}: {_dumps(value, indent + ' ')}" for key, value in data.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
