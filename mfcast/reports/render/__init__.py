"""From a Document to the terminal, the HTML page, chart files and the workbook."""
