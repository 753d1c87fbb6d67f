"""What an agent is asked to do: one module for each task."""
