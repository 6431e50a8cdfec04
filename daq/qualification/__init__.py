"""The online lot tests, for a daemon and for the fleet service alike."""
