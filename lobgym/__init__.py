"""Gymnasium trading environments over calibrated limit order book models."""
