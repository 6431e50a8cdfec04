"""Readers for small tables that people type or export."""
