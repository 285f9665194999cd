"""The names in a campaign's folder."""

RECORD = "campaign.json"
PLAN_COPY = "plan-as-run.toml"
DEVICES = "devices"
RETRIED = "retried"
SET_ASIDE = "replaced-"
MOVING = f"{SET_ASIDE}unfinished"
"""Holds the old results while they are being set aside, and gets its number once all are in."""

SUMMARIES = ("summary.csv", "summary.xlsx", "series.csv", "report.html", "figures")
RESULTS = (*SUMMARIES, RETRIED, DEVICES, PLAN_COPY, RECORD)
"""What a spreadsheet may hold open comes first, so that setting aside fails before much has moved."""
