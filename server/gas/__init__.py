"""Gas compartments: sudden drops, leak trends, refills, and the account of the gas that was lost."""
