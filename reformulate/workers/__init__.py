"""Processes of our own, in which code may print, exit, crash or hang, and can be stopped."""
