"""Class shares: reading them as published, cleaning them, and allocating them to pixels."""
