"""Plain runs of a market, which the fitters and the studies both need."""
