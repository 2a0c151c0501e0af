"""A run's tables as a page, charts and a workbook."""
