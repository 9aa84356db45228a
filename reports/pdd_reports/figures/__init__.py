"""The figures of a case. Each module here with a function ``figures(case, rows)`` is found and used."""
