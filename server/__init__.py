"""Device state, the store, the HTTP routes and the command line."""
