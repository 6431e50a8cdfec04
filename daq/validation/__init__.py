"""Checks of what users write, shared by the config, the commands and the model files."""
