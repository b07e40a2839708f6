"""What every reader needs: bytes, lines, cells, dates and the options of an input."""
