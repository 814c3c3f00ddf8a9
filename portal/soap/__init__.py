"""The Retail API, in SOAP 1.1."""
