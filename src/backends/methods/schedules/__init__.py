"""Simple policies that are valued exactly, so that a solve has an objective long before its method proves one."""
