"""The non-Markovian zero-intelligence model (Ravagnani and Lillo, 2025)."""
