"""The extensive form: one program over the whole scenario tree."""
