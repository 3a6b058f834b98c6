"""From what the sections found to HTML, with its figures, templates and scripts."""
