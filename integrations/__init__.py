"""The outside world's protocols. No Flask, and none of the server's tables."""
