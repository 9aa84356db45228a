"""One module a problem. Each lists its cases in `CASES`; a module whose name begins with `_` only helps others."""
