"""FRED, SDMX, DBnomics and plain addresses, and the store that keeps what they gave."""
