"""Keeps the table of docs/catalog.md in step with the catalog. Run this file as a script to rewrite the table."""

import re
from pathlib import Path

import pdd_cases

PAGE = Path(__file__).parents[2] / "docs" / "catalog.md"
TABLE = re.compile(r"^\| Case \| Inputs \|.*\n(?:\|.*\n)*", re.MULTILINE)


def table():
    rows = ["| Case | Inputs | Problem | Source |", "| --- | --: | --- | --- |"]
    for case in map(pdd_cases.get, pdd_cases.names()):
        mark = " †" * case.thorough
        rows.append(f"| `{case.name}`{mark} | {len(case.inputs.names)} | {case.title} | {case.source} |")
    return "\n".join(rows) + "\n"


def test_the_page_lists_every_case():
    found = TABLE.findall(PAGE.read_text(encoding="utf-8"))
    assert found == [table()], "run: python tests/cases/test_catalog_page.py"


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(lambda match: table(), PAGE.read_text(encoding="utf-8")), encoding="utf-8")
