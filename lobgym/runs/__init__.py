"""Long runs: parallel work, checkpoints, and the fingerprints that identify saved work."""
