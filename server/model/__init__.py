"""Typed records that the parts of the service share. They do no I/O."""
