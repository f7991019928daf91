"""The studies: a train along one cell, site spacing, outage, reliability and whole trips."""
