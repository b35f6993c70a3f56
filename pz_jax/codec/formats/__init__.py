"""Other programs' files of codes and curves."""
