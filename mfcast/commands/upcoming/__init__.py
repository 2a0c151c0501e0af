"""The command `upcoming`."""
