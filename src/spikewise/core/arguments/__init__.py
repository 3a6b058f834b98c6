"""The door through which users' arguments come: their units, their labels and their shapes."""
