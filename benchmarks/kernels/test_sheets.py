import csv

import pdd_cases
from pdd_verify import check


def test_grading_100000_rows(ratio, tmp_path):
    """Against reading the same sheet into dicts with the standard library. One row in three fails."""
    quantities = list(pdd_cases.get("oakley_ohagan").quantities.values())
    sheet = tmp_path / "sheet.csv"
    with sheet.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["case", "quantity", "value", "method"])
        for row in range(100_000):
            run, place = divmod(row, len(quantities))
            quantity = quantities[place]
            writer.writerow(["oakley_ohagan", quantity.name, quantity.value + quantity.scale * (row % 3 == 0), run])

    def read():
        with sheet.open(newline="") as file:
            return list(csv.DictReader(file))

    assert ratio(lambda: check(sheet), read, rounds=2) < 40
