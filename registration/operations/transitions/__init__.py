"""A transition's drafts, lists, progress and mail, and the billing contacts that it hands on."""
