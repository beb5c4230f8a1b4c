"""The test bench: scenarios, the simulated world, and mocks that close the loop."""
