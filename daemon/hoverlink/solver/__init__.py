"""The error model and its optimisers. No I/O."""
