"""The ways to hand a request to a service, which passes it on to the ship. One module for each."""
