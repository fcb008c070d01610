"""The journal and the outbox: all of the ship's SQL."""
