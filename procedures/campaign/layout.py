"""The names in a campaign's folder."""

RECORD = "campaign.json"
PLAN_COPY = "plan-as-run.toml"
SET_ASIDE = "replaced-"

RESULTS = ("devices", "summary.csv", "series.csv", "report.html", PLAN_COPY, RECORD)
"""The record is last, so that a folder that is half set aside is still known by its old plan."""
