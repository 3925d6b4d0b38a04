"""What every stage uses: errors, settings, tables, text, time and random streams."""
