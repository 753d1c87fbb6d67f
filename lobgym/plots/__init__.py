"""Figures and reports, from plain tables."""
