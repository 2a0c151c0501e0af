"""Names that HTML, a spreadsheet, matplotlib and rich would each take for markup."""

NAMES = ["<script>", "=1+1", "$x$", "[bold]"]
TARGET = "<b>gdp"
