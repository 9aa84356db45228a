"""Tools for derivations. They import heavy libraries only when called, so that a case may import them freely."""
