"""Vendors' JavaScript payload codecs, run in a sandbox."""
