"""Turns the files of other tools into the text of a model."""
