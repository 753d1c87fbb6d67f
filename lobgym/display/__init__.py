"""A price ladder as text, HTML or a picture. It takes plain rows, and knows nothing of markets."""
