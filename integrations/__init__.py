"""The protocols of external systems. Nothing here depends on Flask or on the server's tables."""
