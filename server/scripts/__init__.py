"""Script codecs as the service keeps, finds and calls them."""
