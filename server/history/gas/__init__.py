"""A compartment's trend, refills and emissions, from the stored days."""
