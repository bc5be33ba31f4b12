"""Compilation, lanes, columns, vectors and neighbours. All that touches Numba's internals."""
