"""From a Panel to the arrays that estimators take."""
