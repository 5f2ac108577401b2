"""What the jobs share between dialog and method: sensor choice, fractions, class maps, bounds."""
