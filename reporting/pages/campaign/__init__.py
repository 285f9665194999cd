"""The results of a campaign, as tables and as a page."""
