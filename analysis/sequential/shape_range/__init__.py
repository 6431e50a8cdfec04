"""The test whose two risks hold for every Weibull shape in a range. docs/methods.md has the proof."""
