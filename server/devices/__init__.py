"""A device's record: who it is, how its channels scale, and what it last said."""
