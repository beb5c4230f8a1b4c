"""The test bench: scenarios and mocks, recordings, reports and benchmarks."""
