"""A model with its data: compiling it, checking it and writing it for other tools."""
