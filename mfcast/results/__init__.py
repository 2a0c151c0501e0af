"""Result tables: building them from forecasts, writing them, and opening them again."""
