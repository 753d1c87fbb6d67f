"""Studies of a market: benchmarks, validation, the manipulation audit and reproduction of the papers."""
