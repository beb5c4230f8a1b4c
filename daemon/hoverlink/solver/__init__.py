"""The paper's error model and the optimisers for it. Nothing here does I/O."""
