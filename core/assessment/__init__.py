"""Quality measures, figures and reports."""
