"""Moment sets on a continuous support, and a box round each sample: both become ordinary finite stages."""
