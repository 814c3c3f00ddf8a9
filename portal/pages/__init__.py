"""The pages that CRs and TDSPs work in."""
