"""The tasks, and their single and vector faces over one batch kernel."""
