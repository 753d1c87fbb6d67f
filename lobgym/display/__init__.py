"""Drawing that knows nothing of markets: a price ladder as text, HTML or an image, and figure helpers."""
