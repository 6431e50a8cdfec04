"""Use cases: what the commands do, apart from their options and printing."""
