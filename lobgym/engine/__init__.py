"""The compiled core, shared by every model. It imports numpy and numba only."""
