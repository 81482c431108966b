"""The way of a frame: from a sender to a committed event, and deriving it again."""
