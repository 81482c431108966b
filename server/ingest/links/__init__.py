"""Running the bridge's links: their reports into the store, and the ledger's entries out to them."""
