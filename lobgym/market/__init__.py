"""A model joined to the engine, and `Market`, which steps one by hand."""

from lobgym.market.market import Market
from lobgym.market.order import Order

__all__ = ["Market", "Order"]
