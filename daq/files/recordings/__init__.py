"""Readers for recordings of a signal, one module for each format."""
