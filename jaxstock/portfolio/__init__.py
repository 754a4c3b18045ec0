"""From scores to positions: strategies, market rules and the ledger."""
