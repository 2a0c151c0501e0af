"""The data behind each nowcast, remembered so that an overwritten file loses nothing."""
