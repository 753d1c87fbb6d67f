"""What is asked of a market: benchmarks, validation, the audit and the papers' results."""
