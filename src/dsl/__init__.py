"""The front end: text and data files in, a checked syntax tree out."""
