"""Text files of any kind: encodings, separators, numbers, and where a table begins."""
