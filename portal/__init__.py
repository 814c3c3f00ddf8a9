"""The web: settings, URLs, pages and the API. It decides nothing."""
