"""The control board and the reports."""
