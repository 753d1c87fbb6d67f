"""The queue-reactive model with races and impact feedback (Noble, Rosenbaum and Souilmi, 2026)."""
