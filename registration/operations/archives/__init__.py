"""Moves old, closed history into files, checks those files, and brings the history back."""
