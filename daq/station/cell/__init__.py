"""What a station does with the word of its cell: programs, other strokes, upkeep and parts."""
