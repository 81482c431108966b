"""Listing, changing, testing and following the settings that are kept in the store."""
