"""The error model and its optimisers. No I/O. `docs/solver.md` has the mathematics."""
