"""Carries the journal's events and the service's states to other systems."""
