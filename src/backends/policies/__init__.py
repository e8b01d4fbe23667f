"""Acts on what a solve has learnt: one decision at a time, and along whole paths."""
