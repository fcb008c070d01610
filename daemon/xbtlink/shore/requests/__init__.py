"""Requests to ships: making them, asking for what is missing, and handing them to a service."""
