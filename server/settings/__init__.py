"""The outputs, links and network servers that are kept in the store: their secrets and their restrictions."""
