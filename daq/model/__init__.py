"""What the other packages pass to each other: stream items, events, commands and states."""
