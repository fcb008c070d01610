"""The inbox and the ledger of what was published: all of the shore's SQL."""
