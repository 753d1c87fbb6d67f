"""The queue-reactive model of Huang, Lehalle and Rosenbaum (2015)."""
