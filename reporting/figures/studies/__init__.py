"""The figures of a study, which a campaign's page shares."""
