"""The stages that empty the outbox, one for each kind of link."""
