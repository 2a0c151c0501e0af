"""Downloading from FRED, SDMX services, DBnomics and plain URLs, and storing the downloads."""
