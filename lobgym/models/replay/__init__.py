"""Recorded data as a market. Its book is other traders' book, and it does not react to the agent."""
