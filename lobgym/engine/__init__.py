"""The compiled core, shared by every model. It needs numpy and numba only."""
