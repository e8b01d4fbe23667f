"""From a syntax tree and data to linear stages."""
